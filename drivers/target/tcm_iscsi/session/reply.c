// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "session/reply.h"

/* @size allows for a structure that begins with the reply. */
struct tcmi_reply *tcmi_reply_alloc(const struct tcmi_task_ops *ops, struct tcmi_conn *conn,
				    size_t size)
{
	struct tcmi_reply *reply = kzalloc(size, GFP_KERNEL);

	if (reply)
		tcmi_task_init(&reply->task, ops, conn);
	return reply;
}

/* Makes a reply for the arriving request, which keeps @len bytes of its data. */
int tcmi_reply_expect(const struct tcmi_task_ops *ops, struct tcmi_conn *conn, u32 len)
{
	struct tcmi_reply *reply = tcmi_reply_alloc(ops, conn, sizeof(*reply));

	if (!reply)
		return -ENOMEM;
	if (tcmi_buffer_grow(&reply->task.buffer, &conn->sess->pool, len)) {
		tcmi_task_free(&reply->task);
		return -ENOMEM;
	}
	reply->len = len;
	tcmi_task_expect(&reply->task, 0, len);
	return 0;
}

/* Fills in what all answers have in common. */
void tcmi_reply_prepare(struct tcmi_reply *reply, u8 opcode)
{
	reply->rsp.opcode = opcode;
	reply->rsp.flags = ISCSI_FLAG_CMD_FINAL;
	reply->rsp.itt = reply->task.req.itt;
}

bool tcmi_reply_emit(struct tcmi_task *task)
{
	struct tcmi_reply *reply = tcmi_reply_of(task);

	tcmi_stamp_status(task, &reply->rsp);
	tcmi_tx_pdu_pages(task->conn->link, &reply->rsp, &task->buffer, 0, reply->len);
	return true;
}

void tcmi_reply_release(struct tcmi_task *task)
{
	kfree(tcmi_reply_of(task));
}

static bool notice_emit(struct tcmi_task *task)
{
	struct tcmi_reply *notice = tcmi_reply_of(task);

	tcmi_stamp_status(task, &notice->rsp);
	tcmi_tx_pdu(task->conn->link, &notice->rsp, &task->req, notice->len);
	return true;
}

static const struct tcmi_task_ops notice_ops = {
	.emit = notice_emit,
	.release = tcmi_reply_release,
};

/* The @data is kept in place of a request, so it is no longer than a header. */
static void send_notice(struct tcmi_conn *conn, u8 opcode, const void *hdr, const void *data,
			u32 len)
{
	struct tcmi_reply *notice;

	if (conn->state != TCMI_CONN_LIVE)
		return;
	notice = tcmi_reply_alloc(&notice_ops, conn, sizeof(*notice));
	if (!notice) {
		/* The initiator must not miss a notice, so the next flush fails the connection. */
		conn->link->tx.error = -ENOMEM;
		return;
	}
	memcpy(&notice->rsp, hdr, sizeof(notice->rsp));
	tcmi_reply_prepare(notice, opcode);
	notice->rsp.itt = RESERVED_ITT;
	if (len)
		memcpy(&notice->task.req, data, len);
	notice->len = len;
	notice->task.account = TCMI_ACCT_NOTICE;
	conn->notices++;
	tcmi_task_send(&notice->task);
}

/* RFC 7143 11.17.2: the Reject of a SNACK gives the next DataSN or R2TSN. */
void tcmi_reject_snack(struct tcmi_conn *conn, u8 reason, u32 next_data_sn)
{
	const struct iscsi_reject reject = {
		.reason = reason,
		.datasn = cpu_to_be32(next_data_sn),
	};

	send_notice(conn, ISCSI_OP_REJECT, &reject, &conn->link->rx.hdr, sizeof(struct iscsi_hdr));
}

/* Rejects the PDU that has just arrived. */
void tcmi_reject(struct tcmi_conn *conn, u8 reason)
{
	tcmi_reject_snack(conn, reason, 0);
}

/* Rejects the request of @task, and frees it. */
void tcmi_reject_task(struct tcmi_task *task, u8 reason)
{
	const struct iscsi_reject reject = { .reason = reason };

	send_notice(task->conn, ISCSI_OP_REJECT, &reject, &task->req, sizeof(task->req));
	tcmi_task_free(task);
}

void tcmi_async_message(struct tcmi_conn *conn, const struct iscsi_async *message, const void *data,
			u32 len)
{
	send_notice(conn, ISCSI_OP_ASYNC_EVENT, message, data, len);
}
