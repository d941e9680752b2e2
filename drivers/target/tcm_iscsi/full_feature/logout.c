// SPDX-License-Identifier: GPL-2.0
/*
 * This file takes Logout Requests (RFC 7143 11.14, 11.15). session/closing.c sends the response to
 * a successful one, once the cleanup is complete.
 */
#include "full_feature/pdu.h"
#include "session/reply.h"

static u8 reason_of(const struct iscsi_hdr *hdr)
{
	return hdr->flags & ISCSI_FLAG_LOGOUT_REASON_MASK;
}

static u8 logout_connection(struct tcmi_task *task, struct iscsi_logout_rsp *rsp)
{
	const struct iscsi_logout *req = (const void *)&task->req;
	bool recovery = reason_of(&task->req) == ISCSI_LOGOUT_REASON_RECOVERY;
	struct tcmi_session *sess = task->sess;
	struct tcmi_conn *conn = tcmi_conn_find(sess, be16_to_cpu(req->cid));

	if (!conn)
		return ISCSI_LOGOUT_CID_NOT_FOUND;
	/* RFC 7143 11.15.4: a Time2Retain of 0 says that nothing is left of the connection. */
	if (recovery || conn->logout) {
		rsp->t2wait = cpu_to_be16(tcmi_session_param(sess, TCMI_KEY_TIME2WAIT));
		rsp->t2retain = cpu_to_be16(tcmi_session_param(sess, TCMI_KEY_TIME2RETAIN));
	}
	if (recovery && tcmi_session_erl(sess) < 2)
		return ISCSI_LOGOUT_RECOVERY_UNSUPPORTED;
	if (conn->logout)
		return ISCSI_LOGOUT_CLEANUP_FAILED;

	tcmi_conn_acknowledge(conn, be32_to_cpu(req->exp_statsn));
	if (conn == task->conn)
		tcmi_task_make_final(task);
	else
		conn->logout = task;
	if (recovery)
		tcmi_conn_retire(conn);
	else
		tcmi_conn_close(conn, true);
	return ISCSI_LOGOUT_SUCCESS;
}

static void logout_deliver(struct tcmi_task *task)
{
	bool whole = reason_of(&task->req) == ISCSI_LOGOUT_REASON_CLOSE_SESSION;
	struct tcmi_reply *reply = tcmi_reply_of(task);
	struct iscsi_logout_rsp *rsp = (void *)&reply->rsp;
	struct tcmi_session *sess = task->sess;

	tcmi_reply_prepare(reply, ISCSI_OP_LOGOUT_RSP);
	if (sess->tpg)
		tcmi_stats_logout(&sess->tpg->target->stats, whole);
	if (whole) {
		tcmi_task_make_final(task);
		tcmi_session_end(sess, false);
		return;
	}
	rsp->response = logout_connection(task, rsp);
	if (rsp->response != ISCSI_LOGOUT_SUCCESS)
		tcmi_task_send(task);
}

static void logout_release(struct tcmi_task *task)
{
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &task->sess->conns, node)
		if (conn->logout == task)
			conn->logout = NULL;
	tcmi_reply_release(task);
}

static const struct tcmi_task_ops logout_ops = {
	.deliver = logout_deliver,
	.emit = tcmi_reply_emit,
	.release = logout_release,
};

int tcmi_logout_header(struct tcmi_conn *conn)
{
	if (reason_of(&conn->link->rx.hdr) > ISCSI_LOGOUT_REASON_RECOVERY)
		return tcmi_conn_format_error(conn, "a Logout has a reserved reason code");
	return tcmi_reply_expect(&logout_ops, conn, 0);
}
