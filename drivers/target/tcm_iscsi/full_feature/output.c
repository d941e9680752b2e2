// SPDX-License-Identifier: GPL-2.0
/* This file moves the PDUs that are due from a connection to its link. */
#include "full_feature/pdu.h"
#include "session/task.h"

/* One connection may flush its link this many times in a poll. */
#define SEND_BUDGET		4

/* RFC 7143 11.4.11: the initiator must be told if it thinks that an open window is shut. */
static bool window_has_reopened(struct tcmi_session *sess)
{
	struct tcmi_window *window = &sess->window;

	return iscsi_sna_lt(window->told, window->exp) && tcmi_window_open(window) != window->told;
}

/* Sends a NOP-In that tells the window, and asks for an answer if a ping is due; RFC 7143 11.19. */
static void send_nop_in(struct tcmi_conn *conn)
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

static void fill(struct tcmi_conn *conn, size_t enough)
{
	struct tcmi_session *sess = conn->sess;
	struct tcmi_task *task;

	if (unlikely(conn->ping) && conn->state == TCMI_CONN_LIVE && tcmi_tx_has_room(conn->link))
		send_nop_in(conn);

	while (tcmi_tx_has_room(conn->link) && conn->link->tx.bytes < enough) {
		task = list_first_entry_or_null(&conn->send, struct tcmi_task, send);
		if (!task) {
			if (unlikely(window_has_reopened(sess)) && conn->state == TCMI_CONN_LIVE)
				send_nop_in(conn);
			break;
		}
		if (!task->ops->emit(task))
			continue;
		if (task->answered && list_empty(&task->wait))
			tcmi_task_free(task);
		else
			tcmi_task_unqueue(task);
	}

	/* With the window shut, the initiator has no command to carry its acknowledgment. */
	if (!list_empty(&conn->unacked) && iscsi_sna_lt(sess->window.max, sess->window.exp))
		tcmi_conn_ask_for_ack(conn);
}

void tcmi_conn_send(struct tcmi_conn *conn)
{
	/* A connection that is about to end gets no further poll, so it has the full budget. */
	bool brief = unlikely(conn->sess->fairness.bytes) && conn->state == TCMI_CONN_LIVE &&
		     !conn->must_close;
	size_t enough = brief ? conn->sess->fairness.bytes : SIZE_MAX;
	unsigned int budget = brief ? DIV_ROUND_UP(enough, TCMI_TX_BYTES) : SEND_BUDGET;
	bool more;
	int err;

	if (conn->state != TCMI_CONN_LIVE && !(conn->owes_final && conn->link))
		return;
	do {
		fill(conn, enough);
		more = --budget && !list_empty(&conn->send);
		/* A Logout Response shares its segment with the FIN, later in this poll. */
		err = tcmi_tx_flush(conn->link, enough,
				    more || (conn->owes_final && !conn->logout));
		if (unlikely(err))
			return tcmi_conn_fail(conn, TCMI_FAULT_NONE,
					      err == -ENOMEM ? "out of memory" : NULL);
	} while (more && !conn->link->tx.blocked);
}

bool tcmi_conn_has_work(const struct tcmi_conn *conn)
{
	bool live = conn->state == TCMI_CONN_LIVE;

	if (!conn->link)
		return false;
	if (conn->link->tx.error || (live && conn->unread && !tcmi_conn_is_throttled(conn)))
		return true;
	return !conn->link->tx.blocked &&
	       (!list_empty(&conn->send) || conn->link->tx.bytes ||
		(live && (conn->ping || window_has_reopened(conn->sess))));
}
