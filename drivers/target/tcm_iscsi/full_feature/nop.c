// SPDX-License-Identifier: GPL-2.0
#include "full_feature/nop.h"
#include "net/send.h"
#include "session/closing.h"
#include "session/reply.h"
#include "session/response.h"

static void nop_deliver(struct tcmi_task *task)
{
	struct tcmi_reply *reply = tcmi_reply_of(task);

	tcmi_reply_prepare(reply, ISCSI_OP_NOOP_IN);
	reply->rsp.lun = task->req.lun;
	reply->rsp.ttt = cpu_to_be32(ISCSI_RESERVED_TAG);
	tcmi_task_send(task);
}

static const struct tcmi_task_ops nop_ops = {
	.deliver = nop_deliver,
	.emit = tcmi_reply_emit,
	.release = tcmi_reply_release,
};

int tcmi_nop_header(struct tcmi_conn *conn)
{
	const struct tcmi_rx *rx = &conn->link->rx;

	conn->sess->pings = TCMI_PINGS_KNOWN;
	if (rx->hdr.itt != RESERVED_ITT)
		return tcmi_reply_expect(&nop_ops, conn,
					 min3(rx->data_len, tcmi_params_tx_limit(&conn->params),
					      (u32)TCMI_SEGMENT_MAX));
	/* It wants no answer. Its ExpStatSN and its mere arrival are all that matter. */
	if (!(rx->hdr.opcode & ISCSI_OP_IMMEDIATE))
		return tcmi_conn_format_error(conn, "a NOP-Out without a tag is not immediate");
	return 0;
}

/* Sends a NOP-In of our own. It tells the window, and asks for an answer if a ping is due. */
void tcmi_nop_emit(struct tcmi_conn *conn)
{
	struct iscsi_nopin nop = {
		.opcode = ISCSI_OP_NOOP_IN,
		.flags = ISCSI_FLAG_CMD_FINAL,
		.itt = RESERVED_ITT,
		.ttt = cpu_to_be32(ISCSI_RESERVED_TAG),
	};

	if (conn->ping) {
		nop.ttt = cpu_to_be32(conn->stat_sn & S32_MAX);
		conn->ack_asked = conn->stat_sn;
		conn->ping = false;
	}
	tcmi_stamp_window(conn, &nop);
	tcmi_tx_pdu(conn->link, &nop, NULL, 0);
}
