// SPDX-License-Identifier: GPL-2.0
/* This file checks each PDU of Full Feature Phase, and delivers requests in CmdSN order. */
#include "full_feature/command.h"
#include "full_feature/pdu.h"
#include "session/reply.h"

/* One connection may receive this many bytes in a poll. */
#define RECEIVE_BUDGET	SZ_512K

#define HAS_DATA	BIT(0)
#define HAS_AHS		BIT(1)
#define IN_DISCOVERY	BIT(2)	/* RFC 7143 4.3 allows the PDU in a discovery session. */

/**
 * struct opcode - how to take one kind of PDU
 * @header: checks the header, and sets conn->incoming if the PDU has a task
 * @pdu: acts on the whole PDU
 * @flags: HAS_DATA, HAS_AHS and IN_DISCOVERY, which say what is allowed
 * @quota: it is taken for immediate delivery while the session has fewer immediate tasks than
 *	this. The more urgent kinds have higher quotas, so there is always room for them.
 */
struct opcode {
	int (*header)(struct tcmi_conn *conn);
	void (*pdu)(struct tcmi_conn *conn, const struct opcode *op, bool intact);
	u8 flags;
	u8 quota;
};

/* Returns the reason to reject a new @task for, or 0. */
static u8 reject_reason(struct tcmi_task *task, const struct opcode *op)
{
	struct tcmi_task *same_itt;

	if (task->req.itt == RESERVED_ITT)
		return TCMI_REJECT_INVALID_FIELD;
	if ((task->req.opcode & ISCSI_OP_IMMEDIATE) && task->sess->immediate >= op->quota)
		return ISCSI_REASON_IMM_CMD_REJECT;
	same_itt = tcmi_task_find(task->sess, task->req.itt);
	if (same_itt) {
		if (!same_itt->answered)
			return ISCSI_REASON_TASK_IN_PROGRESS;
		/* The old task's acknowledgment is on its way, on another connection. */
		hash_del(&same_itt->by_itt);
	}
	return 0;
}

static void deliver(struct tcmi_window *window, struct tcmi_task *task)
{
	window->exp++;
	window->used++;
	task->account = TCMI_ACCT_WINDOW;
	task->ops->deliver(task);
}

/* Takes a task whose CmdSN the window awaits. Call deliver_out_of_order() next. */
static void enter_window(struct tcmi_window *window, struct tcmi_task *task)
{
	u32 cmd_sn = tcmi_task_cmd_sn(task);
	struct tcmi_task *before;

	if (likely(cmd_sn == window->exp)) {
		deliver(window, task);
		return;
	}
	list_for_each_entry_reverse(before, &window->out_of_order, wait)
		if (iscsi_sna_lt(tcmi_task_cmd_sn(before), cmd_sn))
			break;
	list_add(&task->wait, &before->wait);
	task->account = TCMI_ACCT_OUT_OF_ORDER;
	tcmi_window_plug(window, cmd_sn);
}

/* Delivers the tasks that have come out of order, up to the next hole. */
static void deliver_out_of_order(struct tcmi_window *window)
{
	struct tcmi_task *task;

	while (tcmi_window_take_next(window)) {
		task = list_first_entry_or_null(&window->out_of_order, struct tcmi_task, wait);
		if (task && tcmi_task_cmd_sn(task) == window->exp) {
			list_del_init(&task->wait);
			deliver(window, task);
		} else {
			window->exp++;
		}
	}
}

/* A request counts only now that all of it is in and intact; RFC 7143 7.3, 7.8. */
static void take_request(struct tcmi_conn *conn, const struct opcode *op, bool intact)
{
	struct tcmi_task *task = conn->incoming;
	struct tcmi_session *sess = conn->sess;
	bool immediate, expected;
	u8 reason;

	if (!task) {
		if (!intact)
			tcmi_reject(conn, ISCSI_REASON_DATA_DIGEST_ERROR);
		return;
	}
	conn->incoming = NULL;
	immediate = task->req.opcode & ISCSI_OP_IMMEDIATE;
	expected = immediate || tcmi_window_awaits(&sess->window, tcmi_task_cmd_sn(task));
	if (unlikely(!intact))
		reason = ISCSI_REASON_DATA_DIGEST_ERROR;
	else
		reason = expected ? reject_reason(task, op) : 0;

	if (unlikely(reason || !expected)) {
		if (!(task->req.flags & ISCSI_FLAG_CMD_FINAL))
			tcmi_session_expect_late_data(sess);
		/* RFC 7143 7.3: the CmdSN stays unused, and only a retry could fill the hole. */
		conn->must_close |= reason && expected && !immediate && !tcmi_session_erl(sess);
		if (reason)
			tcmi_reject_task(task, reason);
		else
			tcmi_task_free(task);
		return;
	}

	hash_add(sess->by_itt, &task->by_itt, (__force u32)task->req.itt);
	if (immediate) {
		task->account = TCMI_ACCT_IMMEDIATE;
		sess->immediate++;
		task->ops->deliver(task);
	} else {
		enter_window(&sess->window, task);
	}
	deliver_out_of_order(&sess->window);
}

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

/* Takes the header of a NOP-Out; RFC 7143 11.18. */
static int nop_header(struct tcmi_conn *conn)
{
	const struct tcmi_rx *rx = &conn->link->rx;

	conn->sess->pings = TCMI_PINGS_KNOWN;
	if (rx->hdr.itt != RESERVED_ITT)
		return tcmi_reply_expect(&nop_ops, conn,
					 min3(rx->data_len, tcmi_params_tx_limit(&conn->params),
					      (u32)TCMI_SEGMENT_MAX));
	/* This NOP-Out wants no answer. Only its ExpStatSN and its arrival matter. */
	if (!(rx->hdr.opcode & ISCSI_OP_IMMEDIATE))
		return tcmi_conn_format_error(conn, "a NOP-Out without a tag is not immediate");
	return 0;
}

static void take_data(struct tcmi_conn *conn, const struct opcode *op, bool intact)
{
	tcmi_data_out_received(conn, intact);
}

/* Takes a Status SNACK; RFC 7143 11.16. */
static void resend_status(struct tcmi_conn *conn, const struct iscsi_snack *snack)
{
	u32 first = be32_to_cpu(snack->begrun), count = be32_to_cpu(snack->runlength);
	u32 unacked = conn->stat_sn - conn->exp_stat_sn, found = 0;
	struct tcmi_task *task;

	if (!first && !count)
		first = conn->exp_stat_sn;
	else if (first - conn->exp_stat_sn >= unacked || count > conn->stat_sn - first)
		return tcmi_reject(conn, ISCSI_REASON_PROTOCOL_ERROR);
	if (!count)
		count = conn->stat_sn - first;

	list_for_each_entry(task, &conn->unacked, wait) {
		if (task->stat_sn - first >= count)
			continue;
		task->resend = true;
		tcmi_task_send(task);
		found++;
	}
	if (found < count)
		tcmi_reject(conn, ISCSI_REASON_DATA_SNACK_REJECT);
}

static void take_snack(struct tcmi_conn *conn, const struct opcode *op, bool intact)
{
	const struct iscsi_snack *snack = (const void *)&conn->link->rx.hdr;

	if (!tcmi_session_erl(conn->sess))
		tcmi_reject(conn, ISCSI_REASON_DATA_SNACK_REJECT);
	else if ((snack->flags & ISCSI_FLAG_SNACK_TYPE_MASK) == ISCSI_FLAG_SNACK_TYPE_STATUS)
		resend_status(conn, snack);
	else
		tcmi_data_snack(conn);
}

static void refuse_unknown(struct tcmi_conn *conn, const struct opcode *op, bool intact)
{
	tcmi_reject(conn, ISCSI_REASON_CMD_NOT_SUPPORTED);
}

static void refuse_misplaced(struct tcmi_conn *conn, const struct opcode *op, bool intact)
{
	const struct iscsi_hdr *hdr = &conn->link->rx.hdr;

	/* A discovery session is at level 0, and a numbered request would leave a CmdSN hole. */
	conn->must_close |= tcmi_opcode(hdr) <= ISCSI_OP_SCSI_TMFUNC &&
			!(hdr->opcode & ISCSI_OP_IMMEDIATE);
	tcmi_reject(conn, ISCSI_REASON_PROTOCOL_ERROR);
}

static const struct opcode opcodes[] = {
	[ISCSI_OP_NOOP_OUT]	 = { nop_header, take_request, HAS_DATA, 64 },
	[ISCSI_OP_SCSI_CMD]	 = { tcmi_command_header, take_request, HAS_DATA | HAS_AHS, 32 },
	[ISCSI_OP_SCSI_TMFUNC]	 = { tcmi_tmf_header, take_request, 0, 96 },
	[ISCSI_OP_LOGIN]	 = { NULL, refuse_misplaced, HAS_DATA },
	[ISCSI_OP_TEXT]		 = { tcmi_text_header, take_request, HAS_DATA | IN_DISCOVERY, 64 },
	[ISCSI_OP_SCSI_DATA_OUT] = { tcmi_data_out_header, take_data, HAS_DATA },
	[ISCSI_OP_LOGOUT]	 = { tcmi_logout_header, take_request, IN_DISCOVERY, 128 },
	[ISCSI_OP_SNACK]	 = { NULL, take_snack },
};

static const struct opcode *find_opcode(const struct tcmi_conn *conn)
{
	static const struct opcode unknown = { NULL, refuse_unknown, HAS_DATA | HAS_AHS };
	static const struct opcode misplaced = { NULL, refuse_misplaced, HAS_DATA | HAS_AHS };
	u8 code = tcmi_opcode(&conn->link->rx.hdr);

	if (unlikely(code >= ARRAY_SIZE(opcodes) || !opcodes[code].pdu))
		return &unknown;
	if (unlikely(conn->sess->discovery) && !(opcodes[code].flags & IN_DISCOVERY))
		return &misplaced;
	return &opcodes[code];
}

static int on_header(struct tcmi_link *link)
{
	struct tcmi_conn *conn = link->owner;
	const struct opcode *op = find_opcode(conn);
	const struct tcmi_rx *rx = &link->rx;

	if (unlikely(rx->data_len > tcmi_params_rx_limit(&conn->params)))
		return tcmi_conn_format_error(conn, "a PDU exceeds MaxRecvDataSegmentLength");
	if (unlikely((rx->data_len && !(op->flags & HAS_DATA)) ||
		     (rx->hdr.hlength && !(op->flags & HAS_AHS))))
		return tcmi_conn_format_error(conn, "a PDU has a segment that its kind lacks");

	/* A Logout's ExpStatSN is that of the connection that it closes. */
	if (tcmi_opcode(&rx->hdr) != ISCSI_OP_LOGOUT && op->pdu != refuse_unknown)
		tcmi_conn_acknowledge(conn, be32_to_cpu(rx->hdr.exp_statsn));
	return op->header ? op->header(conn) : 0;
}

static int on_pdu(struct tcmi_link *link, bool intact)
{
	struct tcmi_conn *conn = link->owner;
	const struct opcode *op = find_opcode(conn);

	if (unlikely(!intact))
		tcmi_conn_count_fault(conn, TCMI_FAULT_DIGEST);
	op->pdu(conn, op, intact);
	if (unlikely(conn->must_close))
		return -EILSEQ;
	return conn->state != TCMI_CONN_LIVE || tcmi_conn_is_throttled(conn) ? TCMI_RX_PAUSE : 0;
}

static void on_wake(struct tcmi_link *link)
{
	struct tcmi_conn *conn = link->owner;

	tcmi_session_kick(conn->sess);
}

const struct tcmi_link_ops tcmi_conn_link_ops = {
	.wake = on_wake,
	.header = on_header,
	.pdu = on_pdu,
};

/*
 * RFC 7143 7.8 lets an error escalate. At level 0 the initiator will not send the
 * request again, so its other connections would wait for that CmdSN too.
 */
static void lose_request(struct tcmi_conn *conn, enum tcmi_fault fault, const char *why)
{
	tcmi_conn_fail(conn, fault, why);
	if (!tcmi_session_erl(conn->sess))
		tcmi_session_end(conn->sess, true);
}

static int receive_batch(struct tcmi_conn *conn)
{
	struct tcmi_session *sess = conn->sess;
	int ret;

	if (sess->acl)
		tcmi_nexus_open_batch(sess->nexus);
	ret = tcmi_rx_run(conn->link, sess->fairness.bytes ?: RECEIVE_BUDGET, sess->delay_ack);
	if (sess->acl)
		tcmi_nexus_close_batch(sess->nexus);
	return ret;
}

void tcmi_conn_receive(struct tcmi_conn *conn)
{
	int ret = TCMI_RX_PAUSE;

	if (conn->state != TCMI_CONN_LIVE)
		return;
	if (!tcmi_conn_is_throttled(conn))
		ret = receive_batch(conn);
	conn->unread = ret == TCMI_RX_PAUSE;
	if (likely(ret >= 0) || conn->state != TCMI_CONN_LIVE)
		return;
	if (ret == -EILSEQ) {
		tcmi_conn_send(conn);
		lose_request(conn, TCMI_FAULT_NONE, "a request was rejected, at recovery level 0");
	} else if (ret == -EBADMSG) {
		lose_request(conn, TCMI_FAULT_DIGEST, "header digest error");
	} else if (ret == -ENOMEM) {
		lose_request(conn, TCMI_FAULT_NONE, "out of memory");
	} else {
		tcmi_conn_fail(conn, TCMI_FAULT_NONE, NULL);
	}
}
