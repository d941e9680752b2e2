// SPDX-License-Identifier: GPL-2.0
/* Task management requests, as far as they can be served without waiting. */
#include <scsi/scsi_common.h>

#include "scsi/core.h"
#include "scsi/tmf.h"

/* Functions of one session that may wait at a time; each takes a worker. */
#define WAITING_MAX	16
/* In place of a response: abort.c will find one. */
#define PENDING		(-1)

static struct tcmi_tmf *tmf_of(struct tcmi_task *task)
{
	return container_of(task, struct tcmi_tmf, reply.task);
}

static const struct iscsi_tm *request_of(const struct tcmi_tmf *tmf)
{
	return (const void *)&tmf->reply.task.req;
}

static struct tcmi_nexus *nexus_of(const struct tcmi_tmf *tmf)
{
	return tmf->reply.task.sess->nexus;
}

static bool lun_exists(const struct tcmi_tmf *tmf)
{
	return tcmi_nexus_lun(nexus_of(tmf), tmf->lun).device;
}

/* Whether a function that overtook @cmd has aborted it already; RFC 7143 11.5.1. */
bool tcmi_tmf_preempts(const struct tcmi_command *cmd)
{
	const struct tcmi_tmf *tmf;

	list_for_each_entry(tmf, &cmd->task.sess->nexus->functions, node)
		if (tcmi_tmf_governs(tmf, cmd->lun) &&
		    iscsi_sna_lt(tcmi_task_cmd_sn(&cmd->task), tmf->before))
			return true;
	return false;
}

/* Commands that follow a function on their task set start only after it. */
bool tcmi_tmf_holds(const struct tcmi_unit *unit)
{
	const struct tcmi_tmf *tmf;

	list_for_each_entry(tmf, &unit->nexus->functions, node)
		if (tcmi_tmf_governs(tmf, unit->lun))
			return true;
	return false;
}

static void respond(struct tcmi_tmf *tmf, u8 response)
{
	struct iscsi_tm_rsp *rsp = (void *)&tmf->reply.rsp;

	tcmi_reply_prepare(&tmf->reply, ISCSI_OP_SCSI_TMFUNC_RSP);
	rsp->response = response;
	tcmi_task_send(&tmf->reply.task);
}

/* RFC 7143 11.6.1 b, c */
static int abort_unknown_task(struct tcmi_tmf *tmf)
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

/* The core cannot stop a backend either; it would wait too, in a shared worker. */
static bool may_still_land(struct tcmi_command *cmd)
{
	return cmd->state == TCMI_COMMAND_RUNNING && !tcmi_core_withdraw(cmd) &&
	       (cmd->write || !cmd->length);
}

static int abort_task(struct tcmi_tmf *tmf)
{
	struct tcmi_conn *conn = tmf->reply.task.conn;
	struct tcmi_task *task = tcmi_task_find(conn->sess, request_of(tmf)->rtt);
	struct tcmi_command *cmd = tcmi_command_of(task);
	u32 cmd_sn;

	if (!task)
		return abort_unknown_task(tmf);
	if ((cmd && cmd->lun != tmf->lun) || tcmi_opcode(&task->req) == ISCSI_OP_SCSI_TMFUNC ||
	    tcmi_opcode(&task->req) == ISCSI_OP_LOGOUT)
		return ISCSI_TMF_RSP_REJECTED;

	if (task->answered) {
		if (!cmd || task->conn->state != TCMI_CONN_RETIRED)
			return ISCSI_TMF_RSP_NO_TASK;
		/* RFC 7143 11.5.1: its unacknowledged status comes again, and first. */
		tcmi_command_reassign(cmd, conn, cmd->in.next_sn);
		return ISCSI_TMF_RSP_COMPLETE;
	}
	if (cmd && may_still_land(cmd)) {
		if (nexus_of(tmf)->function_count >= WAITING_MAX)
			return ISCSI_TMF_RSP_REJECTED;
		cmd->aborting = true;
		cmd->awaited = true;
		return PENDING;
	}
	/* One that waits behind a hole must not become a hole itself. */
	cmd_sn = tcmi_task_cmd_sn(task);
	if (task->seat == TCMI_SEAT_EARLY) {
		tcmi_task_cancel(task, false);
		tcmi_window_plug(&conn->sess->window, cmd_sn);
	} else {
		tcmi_task_cancel(task, false);
	}
	return ISCSI_TMF_RSP_COMPLETE;
}

/* RFC 7143 4.2.3.3, 4.2.3.4 */
static int abort_tasks(struct tcmi_tmf *tmf)
{
	struct tcmi_window *window = &tmf->reply.task.sess->window;
	u32 cmd_sn;

	if (!tcmi_tmf_is_target_reset(tmf) && !lun_exists(tmf))
		return ISCSI_TMF_RSP_NO_LUN;
	if (nexus_of(tmf)->function_count >= WAITING_MAX)
		return ISCSI_TMF_RSP_REJECTED;

	/* RFC 7143 4.2.2.1: numbered commands may be waiting for the window, but not this many. */
	tmf->before = tcmi_task_cmd_sn(&tmf->reply.task);
	if (iscsi_sna_gt(tmf->before, window->max + 1 + TCMI_DEPTH_MAX))
		tmf->before = window->exp;
	if (tcmi_tmf_is_target_reset(tmf))
		for (cmd_sn = window->exp; iscsi_sna_lt(cmd_sn, tmf->before); cmd_sn++)
			tcmi_window_plug(window, cmd_sn);
	tmf->reply.task.fenced = true;
	tcmi_abort_own_tasks(tmf);
	return PENDING;
}

static int clear_aca(struct tcmi_tmf *tmf)
{
	struct tcmi_session *sess = tmf->reply.task.sess;
	struct tcmi_task *task, *next;
	struct tcmi_command *cmd;
	struct tcmi_unit *unit;

	if (!READ_ONCE(sess->tpg->attribs.emulate_aca))
		return ISCSI_TMF_RSP_NOT_SUPPORTED;
	if (!lun_exists(tmf))
		return ISCSI_TMF_RSP_NO_LUN;
	list_for_each_entry(unit, &sess->nexus->units, node)
		unit->aca &= unit->lun != tmf->lun;
	/* SAM-5 7.4: it aborts the ACA task. One that has reached the core runs out. */
	list_for_each_entry_safe(task, next, &sess->tasks, node) {
		cmd = tcmi_command_of(task);
		if (cmd && cmd->aca_task && cmd->lun == tmf->lun &&
		    cmd->state < TCMI_COMMAND_RUNNING)
			tcmi_task_cancel(task, false);
	}
	/* RFC 7143 4.2.2.3.4 e */
	tmf->reply.task.fenced = tcmi_session_param(sess, TCMI_KEY_TASK_REPORTING) !=
				 TCMI_REPORTING_RFC3720;
	return ISCSI_TMF_RSP_COMPLETE;
}

/* RFC 7143 7.2.2. The move itself follows the response. */
static int check_reassignment(struct tcmi_tmf *tmf)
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

static int (*const functions[])(struct tcmi_tmf *tmf) = {
	[ISCSI_TM_FUNC_ABORT_TASK] = abort_task,
	[ISCSI_TM_FUNC_ABORT_TASK_SET] = abort_tasks,
	[ISCSI_TM_FUNC_CLEAR_ACA] = clear_aca,
	[ISCSI_TM_FUNC_CLEAR_TASK_SET] = abort_tasks,
	[ISCSI_TM_FUNC_LOGICAL_UNIT_RESET] = abort_tasks,
	[ISCSI_TM_FUNC_TARGET_WARM_RESET] = abort_tasks,
	[ISCSI_TM_FUNC_TARGET_COLD_RESET] = abort_tasks,
	[ISCSI_TM_FUNC_TASK_REASSIGN] = check_reassignment,
};

static void tmf_deliver(struct tcmi_task *task)
{
	struct tcmi_tmf *tmf = tmf_of(task);
	const struct iscsi_tm *req = request_of(tmf);
	struct tcmi_nexus *nexus = nexus_of(tmf);
	int response = ISCSI_TMF_RSP_NOT_SUPPORTED;

	if (tmf->function < ARRAY_SIZE(functions) && functions[tmf->function])
		response = functions[tmf->function](tmf);
	if (response == PENDING) {
		list_add_tail(&tmf->node, &nexus->functions);
		nexus->function_count++;
		tcmi_abort_start(tmf);
		return;
	}
	respond(tmf, response);
	if (tmf->function == ISCSI_TM_FUNC_TASK_REASSIGN && response == ISCSI_TMF_RSP_COMPLETE)
		tcmi_command_reassign(tcmi_command_of(tcmi_task_find(task->sess, req->rtt)),
				      task->conn, be32_to_cpu(req->exp_datasn));
}

static void tmf_cancel(struct tcmi_task *task, bool lost)
{
	struct tcmi_tmf *tmf = tmf_of(task);

	if (list_empty(&tmf->node)) {
		tcmi_task_free(task);
		return;
	}
	WRITE_ONCE(tmf->abandoned, true);
	tcmi_task_forget(task);
	tcmi_abort_wake();
}

static void tmf_returned(struct tcmi_task *task)
{
	struct tcmi_tmf *tmf = tmf_of(task);

	list_del_init(&tmf->node);
	nexus_of(tmf)->function_count--;
	if (tmf->response != ISCSI_TMF_RSP_COMPLETE)
		tcmi_abort_give_up(tmf);
	if (tmf->abandoned) {
		tcmi_task_free(task);
		return;
	}
	/* RFC 7143 11.6.1: a cold reset is the last thing that the session does. */
	if (tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET &&
	    tmf->response == ISCSI_TMF_RSP_COMPLETE) {
		tcmi_conn_set_farewell(task);
		tcmi_session_end(task->sess, false);
	}
	respond(tmf, tmf->response);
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
	struct tcmi_reply *reply = tcmi_reply_alloc(&tmf_ops, conn, sizeof(struct tcmi_tmf));
	struct tcmi_tmf *tmf;

	if (!reply)
		return -ENOMEM;
	tmf = tmf_of(&reply->task);
	tmf->function = ISCSI_TM_FUNC_VALUE(&reply->task.req);
	tmf->lun = scsilun_to_int(&reply->task.req.lun);
	INIT_LIST_HEAD(&tmf->node);
	conn->incoming = &reply->task;
	return 0;
}
