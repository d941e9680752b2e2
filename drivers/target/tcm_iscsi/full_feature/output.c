// SPDX-License-Identifier: GPL-2.0
#include "full_feature/nop.h"
#include "full_feature/output.h"
#include "net/send.h"
#include "session/closing.h"
#include "session/response.h"

/* Sends that one connection may make in a turn. */
#define SEND_BUDGET		4

/* RFC 7143 11.4.11: the window has opened, and the initiator thinks it is shut. */
static bool window_has_news(struct tcmi_session *sess)
{
	struct tcmi_window *window = &sess->window;

	return iscsi_sna_lt(window->told, window->exp) && tcmi_window_open(window) != window->told;
}

static void fill(struct tcmi_conn *conn, size_t enough)
{
	struct tcmi_session *sess = conn->sess;
	struct tcmi_task *task;

	if (unlikely(conn->ping) && conn->state == TCMI_CONN_LIVE && tcmi_tx_has_room(conn->link))
		tcmi_nop_emit(conn);

	while (tcmi_tx_has_room(conn->link) && conn->link->tx.bytes < enough) {
		task = list_first_entry_or_null(&conn->send, struct tcmi_task, send);
		if (!task) {
			if (unlikely(window_has_news(sess)) && conn->state == TCMI_CONN_LIVE)
				tcmi_nop_emit(conn);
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
	/* A connection that is about to end gets no other turn. */
	bool brief = unlikely(conn->sess->courtesy.bytes) && conn->state == TCMI_CONN_LIVE &&
		     !conn->doomed;
	size_t enough = brief ? conn->sess->courtesy.bytes : SIZE_MAX;
	unsigned int budget = brief ? DIV_ROUND_UP(enough, TCMI_TX_BYTES) : SEND_BUDGET;
	bool more;
	int err;

	if (conn->state != TCMI_CONN_LIVE && !(conn->farewell && conn->link))
		return;
	do {
		fill(conn, enough);
		more = --budget && !list_empty(&conn->send);
		/* A Logout Response shares its segment with the FIN, later in this turn. */
		err = tcmi_tx_flush(conn->link, enough,
				    more || (conn->farewell && !conn->logout));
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
		(live && (conn->ping || window_has_news(conn->sess))));
}
