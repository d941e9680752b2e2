// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "full_feature/abort.h"
#include "full_feature/data_in.h"
#include "full_feature/data_out.h"
#include "full_feature/tmf.h"
#include "scsi/task_set.h"
#include "session/closing.h"
#include "session/response.h"

/* In place of a response: a worker will find one. */
#define PENDING		(-1)

static struct tcmi_tmf_task *tmf_of(struct tcmi_task *task)
{
	return container_of(task, struct tcmi_tmf_task, reply.task);
}

static const struct iscsi_tm *request_of(const struct tcmi_tmf_task *tmf)
{
	return (const void *)&tmf->reply.task.req;
}

static bool lun_exists(const struct tcmi_tmf_task *tmf)
{
	return tcmi_nexus_mapping(tmf->fn.nexus, tmf->fn.lun).backstore != TCMI_NO_BACKSTORE;
}

static bool may_wait(const struct tcmi_tmf_task *tmf)
{
	return tmf->fn.nexus->tmf_count < TCMI_TMFS_MAX;
}

static void respond(struct tcmi_tmf_task *tmf, u8 response)
{
	struct iscsi_tm_rsp *rsp = (void *)&tmf->reply.rsp;

	tcmi_reply_prepare(&tmf->reply, ISCSI_OP_SCSI_TMFUNC_RSP);
	rsp->response = response;
	tcmi_task_send(&tmf->reply.task);
}

/* RFC 7143 7.2.2: the command goes on from its current state, on @conn. May free it. */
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

/* RFC 7143 11.6.1 b, c */
static int abort_unknown_task(struct tcmi_tmf_task *tmf)
{
	struct tcmi_window *window = &tmf->reply.task.sess->window;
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

static int abort_task(struct tcmi_tmf_task *tmf)
{
	struct tcmi_conn *conn = tmf->reply.task.conn;
	struct tcmi_task *task = tcmi_task_find(conn->sess, request_of(tmf)->rtt);
	struct tcmi_scsi_task *io = tcmi_scsi_task_of(task);
	bool early;
	u32 cmd_sn;

	if (!task)
		return abort_unknown_task(tmf);
	if ((io && io->cmd.lun != tmf->fn.lun) ||
	    tcmi_opcode(&task->req) == ISCSI_OP_SCSI_TMFUNC ||
	    tcmi_opcode(&task->req) == ISCSI_OP_LOGOUT)
		return ISCSI_TMF_RSP_REJECTED;

	if (task->answered) {
		if (!io || task->conn->state != TCMI_CONN_RETIRED)
			return ISCSI_TMF_RSP_NO_TASK;
		/* RFC 7143 11.5.1: its unacknowledged status comes again, and first. */
		reassign(io, conn, io->in.next_sn);
		return ISCSI_TMF_RSP_COMPLETE;
	}
	if (io && may_still_take_effect(&io->cmd)) {
		if (!may_wait(tmf))
			return ISCSI_TMF_RSP_REJECTED;
		tmf->fn.tag = io->cmd.tag;
		tcmi_cmd_event(&io->cmd, TCMI_ABORT);
		return PENDING;
	}
	/* One that waits behind a hole must not become a hole itself. */
	cmd_sn = tcmi_task_cmd_sn(task);
	early = task->seat == TCMI_SEAT_EARLY;
	tcmi_task_cancel(task, false);
	if (early)
		tcmi_window_plug(&conn->sess->window, cmd_sn);
	return ISCSI_TMF_RSP_COMPLETE;
}

/* RFC 7143 4.2.3.3, 4.2.3.4 */
static int abort_tasks(struct tcmi_tmf_task *tmf)
{
	struct tcmi_window *window = &tmf->reply.task.sess->window;
	bool whole_target = tmf->fn.kind == TCMI_TARGET_RESET;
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
	tcmi_abort_own_tasks(tmf);
	return PENDING;
}

static int clear_aca(struct tcmi_tmf_task *tmf)
{
	struct tcmi_session *sess = tmf->reply.task.sess;

	if (!READ_ONCE(sess->tpg->attribs.emulate_aca))
		return ISCSI_TMF_RSP_NOT_SUPPORTED;
	if (!lun_exists(tmf))
		return ISCSI_TMF_RSP_NO_LUN;
	tcmi_clear_aca(sess->nexus, tmf->fn.lun);
	/* RFC 7143 4.2.2.3.4 e */
	tmf->reply.task.fenced = tcmi_session_wants_fences(sess);
	return ISCSI_TMF_RSP_COMPLETE;
}

/* RFC 7143 7.2.2. The move itself follows the response. */
static int check_reassignment(struct tcmi_tmf_task *tmf)
{
	struct tcmi_session *sess = tmf->reply.task.sess;
	struct tcmi_task *task = tcmi_task_find(sess, request_of(tmf)->rtt);

	if (tcmi_session_erl(sess) < 2)
		return ISCSI_TMF_RSP_NO_FAILOVER;
	if (tmf->reply.task.seat != TCMI_SEAT_IMMEDIATE || (task && !tcmi_task_is_command(task)))
		return ISCSI_TMF_RSP_REJECTED;
	if (!task)
		return ISCSI_TMF_RSP_NO_TASK;
	return task->conn->state == TCMI_CONN_RETIRED ? ISCSI_TMF_RSP_COMPLETE :
							ISCSI_TMF_RSP_TASK_ALLEGIANT;
}

static const struct {
	int (*begin)(struct tcmi_tmf_task *tmf);
	enum tcmi_tmf_kind kind;	/* if it may be PENDING */
} functions[] = {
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
	struct tcmi_tmf_task *tmf = tmf_of(task);
	const struct iscsi_tm *req = request_of(tmf);
	int response = ISCSI_TMF_RSP_NOT_SUPPORTED;

	if (tmf->function < ARRAY_SIZE(functions) && functions[tmf->function].begin) {
		tmf->fn.kind = functions[tmf->function].kind;
		response = functions[tmf->function].begin(tmf);
	}
	if (response == PENDING)
		return tcmi_tmf_start(&tmf->fn, tcmi_abort_work);
	respond(tmf, response);
	if (tmf->function == ISCSI_TM_FUNC_TASK_REASSIGN && response == ISCSI_TMF_RSP_COMPLETE)
		reassign(tcmi_scsi_task_of(tcmi_task_find(task->sess, req->rtt)), task->conn,
			 be32_to_cpu(req->exp_datasn));
}

static void tmf_cancel(struct tcmi_task *task, bool lost)
{
	struct tcmi_tmf *fn = &tmf_of(task)->fn;

	if (list_empty(&fn->node)) {
		tcmi_task_free(task);
		return;
	}
	tcmi_task_forget(task);
	tcmi_tmf_abandon(fn);
}

static void tmf_returned(struct tcmi_task *task)
{
	struct tcmi_tmf_task *tmf = tmf_of(task);

	tcmi_tmf_end(&tmf->fn, tmf->performed);
	if (tmf->fn.abandoned) {
		tcmi_task_free(task);
		return;
	}
	/* RFC 7143 11.6.1: a cold reset is the last thing that the session does. */
	if (tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET && tmf->performed) {
		tcmi_task_set_farewell(task);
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
	struct tcmi_reply *reply = tcmi_reply_alloc(&tmf_ops, conn, sizeof(struct tcmi_tmf_task));
	struct tcmi_tmf_task *tmf;

	if (!reply)
		return -ENOMEM;
	tmf = tmf_of(&reply->task);
	tmf->function = ISCSI_TM_FUNC_VALUE(&reply->task.req);
	tmf->fn.nexus = conn->sess->nexus;
	tmf->fn.lun = scsilun_to_int(&reply->task.req.lun);
	INIT_LIST_HEAD(&tmf->fn.node);
	conn->incoming = &reply->task;
	return 0;
}
