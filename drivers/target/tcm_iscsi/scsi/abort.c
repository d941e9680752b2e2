// SPDX-License-Identifier: GPL-2.0
/*
 * The part of task management that waits: for earlier commands to arrive, and
 * for backends to return the affected ones. It runs as plain sequential code in
 * a worker of its own, and takes one session's lock at a time.
 */
#include <scsi/scsi_common.h>

#include "scsi/core.h"
#include "scsi/tmf.h"
#include "session/registry.h"

/* After this a function is rejected, and the initiator may escalate. */
#define FUNCTION_TIMEOUT	(10 * HZ)
/* RFC 7143 4.2.3.3 a would wait for ever, for data that Linux and ESXi never send. */
#define DATA_GRACE		HZ

/**
 * struct scope - one logical unit that a function acts on
 * @tmf: the function
 * @lun: its number in the function's session
 * @found: what is behind it
 */
struct scope {
	struct tcmi_tmf *tmf;
	u64 lun;
	struct tcmi_lun found;
};

static struct workqueue_struct *abort_wq;
static DECLARE_WAIT_QUEUE_HEAD(progress);

void tcmi_abort_wake(void)
{
	wake_up_all(&progress);
}

static struct tcmi_session *session_of(const struct tcmi_tmf *tmf)
{
	return tmf->reply.task.sess;
}

static bool is_fast(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_TASK_REPORTING) == TCMI_REPORTING_FAST_ABORT;
}

/* Whether @tmf is aimed at @cmd, which is of its own session. */
static bool covers(const struct tcmi_tmf *tmf, const struct tcmi_command *cmd)
{
	u32 cmd_sn = tcmi_task_cmd_sn(&cmd->task);

	if (tmf->function == ISCSI_TM_FUNC_ABORT_TASK)
		return cmd->task.req.itt == ((const struct iscsi_tm *)&tmf->reply.task.req)->rtt;
	/* An immediate command carries the number of the next ordinary one. */
	return tcmi_tmf_covers_lun(tmf, cmd->lun) &&
	       (iscsi_sna_lt(cmd_sn, tmf->before) ||
		(cmd_sn == tmf->before && cmd->task.seat == TCMI_SEAT_IMMEDIATE));
}

/* These two return whether they have ended @cmd. */
static bool abort_own(struct tcmi_command *cmd, const struct scope *scope)
{
	struct tcmi_task *task = &cmd->task;

	if (!covers(scope->tmf, cmd)) {
		/* It has overtaken the function, and must not be in the way of the core's reset. */
		cmd->awaited |= cmd->state == TCMI_COMMAND_RUNNING && tcmi_tmf_is_reset(scope->tmf);
		return false;
	}
	if (task->answered && task->conn->state == TCMI_CONN_LIVE)
		return false;
	if (cmd->state == TCMI_COMMAND_RUNNING && !tcmi_core_withdraw(cmd)) {
		cmd->aborting = true;
		cmd->awaited = true;
	} else if (cmd->state == TCMI_COMMAND_ENABLED && tcmi_data_out_is_open(cmd) &&
		   task->conn->state == TCMI_CONN_LIVE && !is_fast(task->sess)) {
		cmd->aborting = true;
		tcmi_command_fail(cmd, SAM_STAT_TASK_ABORTED);
	} else {
		tcmi_task_cancel(task, false);
	}
	return true;
}

static bool abort_foreign(struct tcmi_command *cmd, const struct scope *scope)
{
	if (cmd->state == TCMI_COMMAND_DONE)
		return false;
	/* It will have run before the function took effect, and says so itself. */
	if (cmd->state == TCMI_COMMAND_RUNNING && !tcmi_core_withdraw(cmd)) {
		cmd->awaited = true;
		return false;
	}
	if (!scope->found.tas) {
		/* SAM-5 5.6. A reset's own attention may come too late for the next command. */
		__set_bit(TCMI_ATTENTION_CLEARED, &cmd->unit->attentions);
		tcmi_task_cancel(&cmd->task, false);
	} else if (cmd->state != TCMI_COMMAND_RUNNING) {
		cmd->status = SAM_STAT_TASK_ABORTED;
		tcmi_data_out_abandon(cmd);
		tcmi_command_finish(cmd);
	}
	return true;
}

static void abort_in_unit(struct tcmi_unit *unit, const struct scope *scope,
			  bool (*abort)(struct tcmi_command *cmd, const struct scope *scope))
{
	struct iscsi_async message = { .async_event = TCMI_ASYNC_TASKS_TERMINATED };
	struct tcmi_session *sess = unit->nexus->sess;
	struct tcmi_task *task, *next;
	struct tcmi_command *cmd;
	struct tcmi_conn *conn;

	int_to_scsilun(unit->lun, &message.lun);
	list_for_each_entry(conn, &sess->conns, node) {
		bool affected = false;

		list_for_each_entry_safe(task, next, &sess->tasks, node) {
			cmd = tcmi_command_of(task);
			if (cmd && cmd->unit == unit && task->conn == conn)
				affected |= abort(cmd, scope);
		}
		/* RFC 7143 4.2.3.4 d */
		if (affected && is_fast(sess) && conn != scope->tmf->reply.task.conn)
			tcmi_async_message(conn, &message);
	}
	if (tcmi_tmf_is_reset(scope->tmf))
		unit->aca = false;
}

/* Under the session's lock, as the function is delivered. */
void tcmi_abort_own_tasks(struct tcmi_tmf *tmf)
{
	struct tcmi_nexus *nexus = session_of(tmf)->nexus;
	const struct scope scope = { .tmf = tmf };
	struct tcmi_unit *unit;

	list_for_each_entry(unit, &nexus->units, node)
		if (tcmi_tmf_covers_lun(tmf, unit->lun))
			abort_in_unit(unit, &scope, abort_own);
	if (tcmi_tmf_is_target_reset(tmf))
		abort_in_unit(&nexus->nowhere, &scope, abort_own);
}

/* Whether @unit is the scope's logical unit, as seen by another I_T_L nexus. */
static bool is_foreign_view(const struct tcmi_unit *unit, const struct scope *scope)
{
	if (unit->nexus->sess == session_of(scope->tmf) &&
	    tcmi_tmf_covers_lun(scope->tmf, unit->lun))
		return false;
	return tcmi_nexus_lun(unit->nexus, unit->lun).device == scope->found.device;
}

static void abort_in_session(struct tcmi_session *sess, const struct scope *scope)
{
	struct tcmi_session *own = session_of(scope->tmf);
	struct tcmi_unit *unit;
	bool touched = false;

	list_for_each_entry(unit, &sess->nexus->units, node) {
		if (!is_foreign_view(unit, scope))
			continue;
		abort_in_unit(unit, scope, abort_foreign);
		/* RFC 7143 4.2.3.3 e */
		unit->fence_next = true;
		touched = true;
	}
	/* Of the target's sessions, a cold reset ends those that share a logical unit. */
	if (scope->tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET && sess != own &&
	    sess->tpg->target == own->tpg->target &&
	    tcmi_nexus_reaches(sess->nexus, scope->found.device)) {
		tcmi_session_end(sess, true);
		touched = true;
	}
	if (touched)
		tcmi_session_kick(sess);
}

static void abort_everywhere(const struct scope *scope)
{
	struct tcmi_session *sess;

	tcmi_for_each_session(sess, NULL, NULL) {
		mutex_lock(&sess->lock);
		if (sess->acl)
			abort_in_session(sess, scope);
		mutex_unlock(&sess->lock);
	}
}

/* Whether @sess has a command for which @test holds. */
static bool has_command(struct tcmi_session *sess, const struct scope *scope,
			bool (*test)(const struct tcmi_command *cmd, const struct scope *scope))
{
	struct tcmi_command *cmd;
	struct tcmi_task *task;
	bool found = false;

	mutex_lock(&sess->lock);
	list_for_each_entry(task, &sess->tasks, node) {
		cmd = tcmi_command_of(task);
		found = cmd && test(cmd, scope);
		if (found)
			break;
	}
	mutex_unlock(&sess->lock);
	return found;
}

static bool owes_data(const struct tcmi_command *cmd, const struct scope *scope)
{
	return cmd->aborting && cmd->state == TCMI_COMMAND_ENABLED && covers(scope->tmf, cmd);
}

static bool is_in_backend(const struct tcmi_command *cmd)
{
	return cmd->awaited && cmd->state == TCMI_COMMAND_RUNNING;
}

static bool own_is_in_backend(const struct tcmi_command *cmd, const struct scope *scope)
{
	if (!is_in_backend(cmd))
		return false;
	return tcmi_tmf_is_reset(scope->tmf) ? tcmi_tmf_covers_lun(scope->tmf, cmd->lun) :
					       covers(scope->tmf, cmd);
}

static bool foreign_is_in_backend(const struct tcmi_command *cmd, const struct scope *scope)
{
	return is_in_backend(cmd) && is_foreign_view(cmd->unit, scope);
}

static bool earlier_commands_are_in(const struct scope *scope)
{
	struct tcmi_session *sess = session_of(scope->tmf);
	bool in;

	mutex_lock(&sess->lock);
	in = iscsi_sna_gte(sess->window.exp, scope->tmf->before);
	mutex_unlock(&sess->lock);
	return in;
}

static bool data_is_in(const struct scope *scope)
{
	return !has_command(session_of(scope->tmf), scope, owes_data);
}

static bool own_commands_are_back(const struct scope *scope)
{
	return !has_command(session_of(scope->tmf), scope, own_is_in_backend);
}

static bool foreign_commands_are_back(const struct scope *scope)
{
	struct tcmi_session *sess;

	tcmi_for_each_session(sess, NULL, NULL) {
		if (has_command(sess, scope, foreign_is_in_backend)) {
			tcmi_session_put(sess);
			return false;
		}
	}
	return true;
}

static bool wait_until(bool (*done)(const struct scope *scope), const struct scope *scope,
		       unsigned long deadline)
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	long left;
	bool ok;

	add_wait_queue(&progress, &wait);
	for (;;) {
		ok = done(scope);
		left = deadline - jiffies;
		if (ok || left <= 0 || READ_ONCE(scope->tmf->abandoned))
			break;
		wait_woken(&wait, TASK_IDLE, left);
	}
	remove_wait_queue(&progress, &wait);
	return ok;
}

/* The writes give up their seats in the window, which earlier commands may need to get in. */
static void stop_awaiting_data(const struct scope *scope)
{
	struct tcmi_session *sess = session_of(scope->tmf);
	struct tcmi_task *task, *next;
	struct tcmi_command *cmd;

	mutex_lock(&sess->lock);
	list_for_each_entry_safe(task, next, &sess->tasks, node) {
		cmd = tcmi_command_of(task);
		if (cmd && owes_data(cmd, scope))
			tcmi_task_cancel(task, false);
	}
	tcmi_session_unlock_and_kick(sess);
}

/* Acts on the other initiators of one logical unit, and then resets it if that is asked. */
static bool clear_unit(struct scope *scope)
{
	struct tcmi_tmf *tmf = scope->tmf;
	struct tcmi_nexus *nexus = session_of(tmf)->nexus;

	scope->found = tcmi_nexus_lun(nexus, scope->lun);
	if (!scope->found.device)
		return true;
	abort_everywhere(scope);
	/* First, so that a dead backend does not take the core's shared workers with it. */
	if (!wait_until(foreign_commands_are_back, scope, tmf->deadline))
		return false;
	return !tcmi_tmf_is_reset(tmf) || tcmi_core_reset(nexus, scope->lun);
}

static bool perform(struct tcmi_tmf *tmf)
{
	struct scope scope = { .tmf = tmf, .lun = tmf->lun };

	if (tmf->function == ISCSI_TM_FUNC_ABORT_TASK)
		return wait_until(own_commands_are_back, &scope, tmf->deadline);

	if (!wait_until(data_is_in, &scope, jiffies + DATA_GRACE))
		stop_awaiting_data(&scope);
	if (!wait_until(earlier_commands_are_in, &scope, tmf->deadline) ||
	    !wait_until(own_commands_are_back, &scope, tmf->deadline))
		return false;
	if (tmf->function == ISCSI_TM_FUNC_ABORT_TASK_SET)
		return true;
	if (!tcmi_tmf_is_target_reset(tmf))
		return clear_unit(&scope);

	for (scope.lun = 0; tcmi_nexus_next_lun(session_of(tmf)->nexus, &scope.lun); scope.lun++)
		if (!clear_unit(&scope))
			return false;
	return true;
}

/* The function is a task of its session, which therefore stays attached meanwhile. */
static void abort_work(struct work_struct *work)
{
	struct tcmi_tmf *tmf = container_of(work, struct tcmi_tmf, work);

	tmf->response = perform(tmf) ? ISCSI_TMF_RSP_COMPLETE : ISCSI_TMF_RSP_REJECTED;
	tcmi_task_return(&tmf->reply.task);
}

void tcmi_abort_start(struct tcmi_tmf *tmf)
{
	tmf->deadline = jiffies + FUNCTION_TIMEOUT;
	INIT_WORK(&tmf->work, abort_work);
	queue_work(abort_wq, &tmf->work);
}

/*
 * Under the session's lock, before the response to a function that has failed.
 * A command that is still in its backend was not aborted after all, and will get
 * its status. Others may be gone, which the initiator must hear before more run.
 */
void tcmi_abort_give_up(struct tcmi_tmf *tmf)
{
	struct tcmi_session *sess = session_of(tmf);
	struct tcmi_command *cmd;
	struct tcmi_task *task;
	struct tcmi_unit *unit;

	list_for_each_entry(task, &sess->tasks, node) {
		cmd = tcmi_command_of(task);
		if (cmd && cmd->state == TCMI_COMMAND_RUNNING && covers(tmf, cmd))
			cmd->aborting = false;
	}
	list_for_each_entry(unit, &sess->nexus->units, node)
		if (tcmi_tmf_governs(tmf, unit->lun))
			__set_bit(TCMI_ATTENTION_LOST, &unit->attentions);
}

int tcmi_abort_init(void)
{
	abort_wq = alloc_workqueue("tcmi_abort", WQ_UNBOUND, WQ_MAX_ACTIVE);
	return abort_wq ? 0 : -ENOMEM;
}

void tcmi_abort_exit(void)
{
	destroy_workqueue(abort_wq);
}
