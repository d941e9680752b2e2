// SPDX-License-Identifier: GPL-2.0
/*
 * This file answers Task Management Function Requests (RFC 7143 11.5, 11.6). It decides which of
 * the session's own tasks a TMF covers by CmdSN, and what must arrive before the SCSI layer
 * performs it (4.2.3).
 */
#include <scsi/scsi_common.h>

#include "full_feature/command.h"
#include "scsi/task_set.h"
#include "scsi/tmf.h"
#include "session/registry.h"
#include "session/reply.h"

/* A handler returns this in place of a response if a worker will find the response. */
#define PENDING		(-1)

/* RFC 7143 4.2.3.3 a would wait for ever, for data that Linux and ESXi never send. */
#define DATA_GRACE	HZ

/**
 * struct tmf_task - a Task Management Function Request
 * @reply: the request and its response
 * @function: the request's Function field, one of ISCSI_TM_FUNC_*
 * @before: it covers the session's commands with a lower CmdSN
 * @performed: the worker has carried it out
 * @scsi: the SCSI layer's part, which is used if the TMF has to wait
 */
struct tmf_task {
	struct tcmi_reply reply;
	u8 function;
	u32 before;
	bool performed;
	struct tcmi_tmf scsi;
};

static struct tmf_task *tmf_of(struct tcmi_task *task)
{
	return container_of(task, struct tmf_task, reply.task);
}

static const struct iscsi_tm *request_of(const struct tmf_task *tmf)
{
	return (const void *)&tmf->reply.task.req;
}

static bool lun_exists(const struct tmf_task *tmf)
{
	return tcmi_nexus_mapping(tmf->scsi.nexus, tmf->scsi.lun).backstore != TCMI_NO_BACKSTORE;
}

static bool may_wait(const struct tmf_task *tmf)
{
	return tmf->scsi.nexus->tmf_count < TCMI_TMFS_MAX;
}

static void respond(struct tmf_task *tmf, u8 response)
{
	struct iscsi_tm_rsp *rsp = (void *)&tmf->reply.rsp;

	tcmi_reply_prepare(&tmf->reply, ISCSI_OP_SCSI_TMFUNC_RSP);
	rsp->response = response;
	tcmi_task_send(&tmf->reply.task);
}

static struct tcmi_session *session_of(const struct tmf_task *tmf)
{
	return tmf->reply.task.sess;
}

static bool is_fast(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_TASK_REPORTING) == TCMI_REPORTING_FAST_ABORT;
}

/* Tells whether a TMF that affects multiple tasks covers @io. */
static bool covers(const struct tmf_task *tmf, const struct tcmi_scsi_task *io)
{
	u32 cmd_sn = tcmi_task_cmd_sn(&io->task);

	/* An immediate command carries the number of the next ordinary one. */
	return tcmi_tmf_covers(&tmf->scsi, io->cmd.lun) &&
	       (iscsi_sna_lt(cmd_sn, tmf->before) ||
		(cmd_sn == tmf->before && io->task.account == TCMI_ACCT_IMMEDIATE));
}

/* Tells whether a TMF has aborted @io before its delivery; RFC 7143 11.5.1. */
bool tcmi_tmf_has_overtaken(const struct tcmi_scsi_task *io)
{
	const struct tmf_task *tmf;

	list_for_each_entry(tmf, &io->task.sess->nexus->tmfs, scsi.node)
		if (tcmi_tmf_covers_task_set(&tmf->scsi, io->cmd.lun) &&
		    iscsi_sna_lt(tcmi_task_cmd_sn(&io->task), tmf->before))
			return true;
	return false;
}

static void abort_own_task(const struct tmf_task *tmf, struct tcmi_scsi_task *io)
{
	struct tcmi_cmd *cmd = &io->cmd;
	struct tcmi_conn *conn = io->task.conn;
	bool live = conn->state == TCMI_CONN_LIVE, owed;

	if (!covers(tmf, io)) {
		/*
		 * The command is later than the TMF, and must not be in the way of the core's
		 * reset.
		 */
		if (tcmi_tmf_is_reset(&tmf->scsi) && tcmi_state_in_backend(cmd->state) &&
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

/* RFC 7143 4.2.3.4 d: each connection that has just lost commands of @set is told so. */
void tcmi_tmf_announce_terminated(struct tcmi_task_set *set, const struct tcmi_conn *except)
{
	struct iscsi_async message = { .async_event = TCMI_ASYNC_TASKS_TERMINATED };
	struct tcmi_session *sess = set->nexus->session;
	struct tcmi_conn *conn;

	int_to_scsilun(set->lun, &message.lun);
	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->terminated && is_fast(sess) && conn != except)
			tcmi_async_message(conn, &message, NULL, 0);
		conn->terminated = false;
	}
}

/* This runs under the session's lock, when a TMF that affects multiple tasks is delivered. */
static void abort_own_tasks(struct tmf_task *tmf)
{
	struct tcmi_session *sess = session_of(tmf);
	struct tcmi_task *task, *next;
	struct tcmi_scsi_task *io;
	struct tcmi_task_set *set;

	list_for_each_entry(set, &sess->nexus->task_sets, node) {
		if (!tcmi_tmf_covers(&tmf->scsi, set->lun))
			continue;
		list_for_each_entry_safe(task, next, &sess->tasks, node) {
			io = tcmi_scsi_task_of(task);
			if (io && io->cmd.set == set)
				abort_own_task(tmf, io);
		}
		tcmi_tmf_announce_terminated(set, tmf->reply.task.conn);
	}
}

static bool owes_data(const struct tmf_task *tmf, struct tcmi_task *task)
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

/* Cancels the writes, which frees room in the window that earlier commands may need to get in. */
static void stop_awaiting_data(const struct tmf_task *tmf)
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
	const struct tmf_task *tmf = data;
	struct tcmi_session *sess = session_of(tmf);
	bool in;

	mutex_lock(&sess->lock);
	in = iscsi_sna_gte(sess->window.exp, tmf->before);
	mutex_unlock(&sess->lock);
	return in;
}

/* RFC 7143 4.2.3.3 a, b: the data that is owed, and all earlier commands, must arrive first. */
static bool wait_for_earlier_commands(struct tmf_task *tmf)
{
	if (tmf->scsi.kind == TCMI_ABORT_TASK)
		return true;
	if (!tcmi_tmf_wait(&tmf->scsi, data_is_in, tmf, jiffies + DATA_GRACE))
		stop_awaiting_data(tmf);
	return tcmi_tmf_wait(&tmf->scsi, earlier_commands_are_in, tmf, tmf->scsi.deadline);
}

/* Of the target's other sessions, a cold reset ends those that share a logical unit. */
static void end_other_sessions(struct tcmi_session *own)
{
	struct tcmi_session *sess;
	struct xarray backstores;
	u64 lun;

	xa_init(&backstores);
	for (lun = 0; tcmi_core_next_lun(&own->acl->se_acl, &lun); lun++)
		xa_store(&backstores, tcmi_nexus_mapping(own->nexus, lun).backstore, xa_mk_value(0),
			 GFP_KERNEL | __GFP_NOFAIL);
	tcmi_for_each_session(sess, NULL, NULL) {
		mutex_lock(&sess->lock);
		if (sess != own && sess->acl && sess->tpg->target == own->tpg->target &&
		    tcmi_core_acl_has_any(&sess->acl->se_acl, &backstores)) {
			tcmi_session_end(sess, true);
			tcmi_session_kick(sess);
		}
		mutex_unlock(&sess->lock);
	}
	xa_destroy(&backstores);
}

static void tmf_work(struct work_struct *work)
{
	struct tmf_task *tmf = container_of(work, struct tmf_task, scsi.work);

	tmf->performed = wait_for_earlier_commands(tmf) && tcmi_tmf_perform(&tmf->scsi);
	if (tmf->performed && tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET)
		end_other_sessions(session_of(tmf));
	tcmi_task_return(&tmf->reply.task);
}

/* RFC 7143 7.2.2: the command goes on from its current state, on @conn. This may free it. */
static void reassign(struct tcmi_scsi_task *io, struct tcmi_conn *conn, u32 exp_data_sn)
{
	tcmi_task_move(&io->task, conn);
	if (io->cmd.state == TCMI_DONE) {
		tcmi_data_in_restart(io, exp_data_sn);
		tcmi_task_send(&io->task);
	} else if (io->cmd.write && tcmi_state_takes_data(io->cmd.state)) {
		tcmi_data_out_abandon(io);
		tcmi_cmd_step(&io->cmd);
	}
}

/* RFC 7143 11.6.1 b, c: a task that has yet to arrive counts as received, and so as aborted. */
static int abort_unknown_task(struct tmf_task *tmf)
{
	struct tcmi_window *window = &session_of(tmf)->window;
	u32 cmd_sn = be32_to_cpu(request_of(tmf)->refcmdsn);

	if (tcmi_window_awaits(window, cmd_sn) &&
	    iscsi_sna_lt(cmd_sn, tcmi_task_cmd_sn(&tmf->reply.task))) {
		tcmi_window_plug(window, cmd_sn);
		return ISCSI_TMF_RSP_COMPLETE;
	}
	return lun_exists(tmf) ? ISCSI_TMF_RSP_NO_TASK : ISCSI_TMF_RSP_NO_LUN;
}

/* On a disk, a read changes nothing. On a tape, it moves the medium. */
static bool may_still_take_effect(struct tcmi_cmd *cmd)
{
	return !tcmi_cmd_withdraw(cmd) &&
	       (cmd->write || !cmd->length ||
		cmd->set->backstore.passthrough);
}

static int abort_task(struct tmf_task *tmf)
{
	struct tcmi_conn *conn = tmf->reply.task.conn;
	struct tcmi_task *task = tcmi_task_find(conn->sess, request_of(tmf)->rtt);
	struct tcmi_scsi_task *io = tcmi_scsi_task_of(task);
	bool out_of_order;
	u32 cmd_sn;

	if (!task)
		return abort_unknown_task(tmf);
	if ((io && io->cmd.lun != tmf->scsi.lun) ||
	    tcmi_opcode(&task->req) == ISCSI_OP_SCSI_TMFUNC ||
	    tcmi_opcode(&task->req) == ISCSI_OP_LOGOUT)
		return ISCSI_TMF_RSP_REJECTED;

	if (task->answered) {
		if (!io || task->conn->state != TCMI_CONN_RETIRED)
			return ISCSI_TMF_RSP_NO_TASK;
		/* RFC 7143 11.5.1: the unacknowledged status is sent again, before the response. */
		reassign(io, conn, io->in.next_sn);
		return ISCSI_TMF_RSP_COMPLETE;
	}
	if (io && may_still_take_effect(&io->cmd)) {
		if (!may_wait(tmf))
			return ISCSI_TMF_RSP_REJECTED;
		tmf->scsi.tag = io->cmd.tag;
		tcmi_cmd_event(&io->cmd, TCMI_ABORT);
		return PENDING;
	}
	/* A task that waits behind a hole must not become a hole itself. */
	cmd_sn = tcmi_task_cmd_sn(task);
	out_of_order = task->account == TCMI_ACCT_OUT_OF_ORDER;
	tcmi_task_cancel(task, false);
	if (out_of_order)
		tcmi_window_plug(&conn->sess->window, cmd_sn);
	return ISCSI_TMF_RSP_COMPLETE;
}

/* Begins a TMF that affects multiple tasks; RFC 7143 4.2.3.3, 4.2.3.4. */
static int abort_tasks(struct tmf_task *tmf)
{
	struct tcmi_window *window = &session_of(tmf)->window;
	bool whole_target = tmf->scsi.kind == TCMI_TARGET_RESET;
	u32 cmd_sn;

	if (!whole_target && !lun_exists(tmf))
		return ISCSI_TMF_RSP_NO_LUN;
	if (!may_wait(tmf))
		return ISCSI_TMF_RSP_REJECTED;

	/* RFC 7143 4.2.2.1: numbered commands may be waiting for the window, but not this many. */
	tmf->before = tcmi_task_cmd_sn(&tmf->reply.task);
	if (iscsi_sna_gt(tmf->before, window->max + 1 + TCMI_DEPTH_MAX))
		tmf->before = window->exp;
	if (whole_target)
		for (cmd_sn = window->exp; iscsi_sna_lt(cmd_sn, tmf->before); cmd_sn++)
			tcmi_window_plug(window, cmd_sn);
	tmf->reply.task.fenced = true;
	abort_own_tasks(tmf);
	return PENDING;
}

static int clear_aca(struct tmf_task *tmf)
{
	struct tcmi_session *sess = session_of(tmf);

	if (!READ_ONCE(sess->tpg->attribs.emulate_aca))
		return ISCSI_TMF_RSP_NOT_SUPPORTED;
	if (!lun_exists(tmf))
		return ISCSI_TMF_RSP_NO_LUN;
	tcmi_clear_aca(sess->nexus, tmf->scsi.lun);
	/* RFC 7143 4.2.2.3.4 e: the response to CLEAR ACA is fenced. */
	tmf->reply.task.fenced = tcmi_session_wants_fences(sess);
	return ISCSI_TMF_RSP_COMPLETE;
}

/* Checks a TASK REASSIGN (RFC 7143 7.2.2). The reassignment itself follows the response. */
static int check_reassignment(struct tmf_task *tmf)
{
	struct tcmi_session *sess = session_of(tmf);
	struct tcmi_task *task = tcmi_task_find(sess, request_of(tmf)->rtt);

	if (tcmi_session_erl(sess) < 2)
		return ISCSI_TMF_RSP_NO_FAILOVER;
	if (tmf->reply.task.account != TCMI_ACCT_IMMEDIATE || (task && !tcmi_task_is_command(task)))
		return ISCSI_TMF_RSP_REJECTED;
	if (!task)
		return ISCSI_TMF_RSP_NO_TASK;
	return task->conn->state == TCMI_CONN_RETIRED ? ISCSI_TMF_RSP_COMPLETE :
							ISCSI_TMF_RSP_TASK_ALLEGIANT;
}

static const struct {
	int (*begin)(struct tmf_task *tmf);
	enum tcmi_tmf_kind kind;	/* Only a TMF that may be PENDING needs this. */
} tmf_handlers[] = {
	[ISCSI_TM_FUNC_ABORT_TASK]		= { abort_task, TCMI_ABORT_TASK },
	[ISCSI_TM_FUNC_ABORT_TASK_SET]		= { abort_tasks, TCMI_ABORT_TASK_SET },
	[ISCSI_TM_FUNC_CLEAR_ACA]		= { clear_aca },
	[ISCSI_TM_FUNC_CLEAR_TASK_SET]		= { abort_tasks, TCMI_CLEAR_TASK_SET },
	[ISCSI_TM_FUNC_LOGICAL_UNIT_RESET]	= { abort_tasks, TCMI_LUN_RESET },
	[ISCSI_TM_FUNC_TARGET_WARM_RESET]	= { abort_tasks, TCMI_TARGET_RESET },
	[ISCSI_TM_FUNC_TARGET_COLD_RESET]	= { abort_tasks, TCMI_TARGET_RESET },
	[ISCSI_TM_FUNC_TASK_REASSIGN]		= { check_reassignment },
};

static void tmf_deliver(struct tcmi_task *task)
{
	struct tmf_task *tmf = tmf_of(task);
	const struct iscsi_tm *req = request_of(tmf);
	int response = ISCSI_TMF_RSP_NOT_SUPPORTED;

	if (tmf->function < ARRAY_SIZE(tmf_handlers) && tmf_handlers[tmf->function].begin) {
		tmf->scsi.kind = tmf_handlers[tmf->function].kind;
		response = tmf_handlers[tmf->function].begin(tmf);
	}
	if (response == PENDING)
		return tcmi_tmf_start(&tmf->scsi, tmf_work);
	respond(tmf, response);
	if (tmf->function == ISCSI_TM_FUNC_TASK_REASSIGN && response == ISCSI_TMF_RSP_COMPLETE)
		reassign(tcmi_scsi_task_of(tcmi_task_find(task->sess, req->rtt)), task->conn,
			 be32_to_cpu(req->exp_datasn));
}

static void tmf_cancel(struct tcmi_task *task, bool lost)
{
	struct tcmi_tmf *scsi = &tmf_of(task)->scsi;

	if (list_empty(&scsi->node)) {
		tcmi_task_free(task);
		return;
	}
	tcmi_task_forget(task);
	tcmi_tmf_abandon(scsi);
}

static void tmf_returned(struct tcmi_task *task)
{
	struct tmf_task *tmf = tmf_of(task);

	tcmi_tmf_end(&tmf->scsi, tmf->performed);
	if (tmf->scsi.abandoned) {
		tcmi_task_free(task);
		return;
	}
	/* RFC 7143 11.6.1: a cold reset is the last thing that the session does. */
	if (tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET && tmf->performed) {
		tcmi_task_make_final(task);
		tcmi_session_end(task->sess, false);
	}
	respond(tmf, tmf->performed ? ISCSI_TMF_RSP_COMPLETE : ISCSI_TMF_RSP_REJECTED);
}

static const struct tcmi_task_ops tmf_ops = {
	.deliver = tmf_deliver,
	.emit = tcmi_reply_emit,
	.cancel = tmf_cancel,
	.returned = tmf_returned,
	.release = tcmi_reply_release,
};

int tcmi_tmf_header(struct tcmi_conn *conn)
{
	struct tcmi_reply *reply = tcmi_reply_alloc(&tmf_ops, conn, sizeof(struct tmf_task));
	struct tmf_task *tmf;

	if (!reply)
		return -ENOMEM;
	tmf = tmf_of(&reply->task);
	tmf->function = ISCSI_TM_FUNC_VALUE(&reply->task.req);
	tmf->scsi.nexus = conn->sess->nexus;
	tmf->scsi.lun = scsilun_to_int(&reply->task.req.lun);
	INIT_LIST_HEAD(&tmf->scsi.node);
	conn->incoming = &reply->task;
	return 0;
}
