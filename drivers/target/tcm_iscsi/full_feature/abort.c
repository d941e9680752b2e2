// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "full_feature/abort.h"
#include "full_feature/data_out.h"
#include "scsi/task_set.h"
#include "session/closing.h"
#include "session/registry.h"

/* RFC 7143 4.2.3.3 a would wait for ever, for data that Linux and ESXi never send. */
#define DATA_GRACE	HZ

static struct tcmi_session *session_of(const struct tcmi_tmf_task *tmf)
{
	return tmf->reply.task.sess;
}

static bool is_fast(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_TASK_REPORTING) == TCMI_REPORTING_FAST_ABORT;
}

/* Whether a function on many tasks is aimed at @io. */
static bool covers(const struct tcmi_tmf_task *tmf, const struct tcmi_scsi_task *io)
{
	u32 cmd_sn = tcmi_task_cmd_sn(&io->task);

	/* An immediate command carries the number of the next ordinary one. */
	return tcmi_tmf_covers(&tmf->fn, io->cmd.lun) &&
	       (iscsi_sna_lt(cmd_sn, tmf->before) ||
		(cmd_sn == tmf->before && io->task.seat == TCMI_SEAT_IMMEDIATE));
}

/* Whether a function has aborted @io before its delivery; RFC 7143 11.5.1. */
bool tcmi_abort_has_overtaken(const struct tcmi_scsi_task *io)
{
	const struct tcmi_tmf_task *tmf;

	list_for_each_entry(tmf, &io->task.sess->nexus->tmfs, fn.node)
		if (tcmi_tmf_covers_task_set(&tmf->fn, io->cmd.lun) &&
		    iscsi_sna_lt(tcmi_task_cmd_sn(&io->task), tmf->before))
			return true;
	return false;
}

static void abort_task(const struct tcmi_tmf_task *tmf, struct tcmi_scsi_task *io)
{
	struct tcmi_cmd *cmd = &io->cmd;
	struct tcmi_conn *conn = io->task.conn;
	bool live = conn->state == TCMI_CONN_LIVE, owed;

	if (!covers(tmf, io)) {
		/* It has overtaken the function, and must not be in the way of the core's reset. */
		if (tcmi_tmf_is_reset(&tmf->fn) && tcmi_state_in_backend(cmd->state) &&
		    !cmd->pr_request)
			tcmi_cmd_event(cmd, TCMI_AWAIT);
		return;
	}
	if (io->task.answered && live)
		return;
	conn->terminated = true;
	owed = tcmi_cmd_withdraw(cmd) && cmd->state != TCMI_DORMANT &&
	       tcmi_data_out_is_open(io);
	tcmi_cmd_event(cmd, owed && live && !is_fast(conn->sess) ? TCMI_DRAIN : TCMI_ABORT);
}

/* RFC 7143 4.2.3.4 d: tells the connections that have just lost commands of @unit. */
void tcmi_abort_announce(struct tcmi_task_set *set, const struct tcmi_conn *except)
{
	struct iscsi_async message = { .async_event = TCMI_ASYNC_TASKS_TERMINATED };
	struct tcmi_session *sess = set->nexus->session;
	struct tcmi_conn *conn;

	int_to_scsilun(set->lun, &message.lun);
	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->terminated && is_fast(sess) && conn != except)
			tcmi_async_message(conn, &message);
		conn->terminated = false;
	}
}

/* Under the session's lock, as a function on many tasks is delivered. */
void tcmi_abort_own_tasks(struct tcmi_tmf_task *tmf)
{
	struct tcmi_session *sess = session_of(tmf);
	struct tcmi_task *task, *next;
	struct tcmi_scsi_task *io;
	struct tcmi_task_set *set;

	list_for_each_entry(set, &sess->nexus->task_sets, node) {
		if (!tcmi_tmf_covers(&tmf->fn, set->lun))
			continue;
		list_for_each_entry_safe(task, next, &sess->tasks, node) {
			io = tcmi_scsi_task_of(task);
			if (io && io->cmd.set == set)
				abort_task(tmf, io);
		}
		tcmi_abort_announce(set, tmf->reply.task.conn);
	}
}

static bool owes_data(const struct tcmi_tmf_task *tmf, struct tcmi_task *task)
{
	const struct tcmi_scsi_task *io = tcmi_scsi_task_of(task);

	return io && io->cmd.state == TCMI_DRAINING && covers(tmf, io);
}

static bool data_is_in(void *tmf)
{
	struct tcmi_session *sess = session_of(tmf);
	struct tcmi_task *task;
	bool owed = false;

	mutex_lock(&sess->lock);
	list_for_each_entry(task, &sess->tasks, node)
		owed |= owes_data(tmf, task);
	mutex_unlock(&sess->lock);
	return !owed;
}

/* The writes give up their seats in the window, which earlier commands may need to get in. */
static void stop_awaiting_data(const struct tcmi_tmf_task *tmf)
{
	struct tcmi_session *sess = session_of(tmf);
	struct tcmi_task *task, *next;

	mutex_lock(&sess->lock);
	list_for_each_entry_safe(task, next, &sess->tasks, node)
		if (owes_data(tmf, task))
			tcmi_task_cancel(task, false);
	tcmi_session_unlock_and_kick(sess);
}

static bool earlier_commands_are_in(void *data)
{
	const struct tcmi_tmf_task *tmf = data;
	struct tcmi_session *sess = session_of(tmf);
	bool in;

	mutex_lock(&sess->lock);
	in = iscsi_sna_gte(sess->window.exp, tmf->before);
	mutex_unlock(&sess->lock);
	return in;
}

/* RFC 7143 4.2.3.3 a, b */
static bool gather(struct tcmi_tmf_task *tmf)
{
	if (tmf->fn.kind == TCMI_ABORT_TASK)
		return true;
	if (!tcmi_tmf_wait(&tmf->fn, data_is_in, tmf, jiffies + DATA_GRACE))
		stop_awaiting_data(tmf);
	return tcmi_tmf_wait(&tmf->fn, earlier_commands_are_in, tmf, tmf->fn.deadline);
}

/* Of the target's other sessions, a cold reset ends those that share a logical unit. */
static void end_neighbours(struct tcmi_session *own)
{
	struct tcmi_session *sess;

	tcmi_for_each_session(sess, NULL, NULL) {
		mutex_lock(&sess->lock);
		if (sess != own && sess->acl && sess->tpg->target == own->tpg->target &&
		    tcmi_core_acls_share_backstore(&sess->acl->se_acl, &own->acl->se_acl)) {
			tcmi_session_end(sess, true);
			tcmi_session_kick(sess);
		}
		mutex_unlock(&sess->lock);
	}
}

void tcmi_abort_work(struct work_struct *work)
{
	struct tcmi_tmf_task *tmf = container_of(work, struct tcmi_tmf_task, fn.work);

	tmf->performed = gather(tmf) && tcmi_tmf_perform(&tmf->fn);
	if (tmf->performed && tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET)
		end_neighbours(session_of(tmf));
	tcmi_task_return(&tmf->reply.task);
}
