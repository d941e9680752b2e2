// SPDX-License-Identifier: GPL-2.0
/* The order and the numbering of what a connection sends. */
#include "session/conn.h"

/* Sends that one connection may make in a turn. */
#define SEND_BUDGET		4
/* Notices that are kept for a SNACK. Nothing else bounds them. */
#define KEPT_NOTICES_MAX	64

static void enqueue(struct tcmi_task *task)
{
	task->throttles = task->seat != TCMI_SEAT_WINDOW;
	task->conn->throttled += task->throttles;
	list_add_tail(&task->send, &task->conn->send);
}

void tcmi_task_unqueue(struct tcmi_task *task)
{
	task->conn->throttled -= task->throttles;
	task->throttles = false;
	list_del_init(&task->send);
}

/* The initiator may need notices and retransmissions to give the awaited acknowledgment. */
static bool is_fenced_in(const struct tcmi_task *task)
{
	struct tcmi_session *sess = task->sess;

	if (likely(!task->fenced && !sess->fence_sent && list_empty(&sess->held)))
		return false;
	return task->seat != TCMI_SEAT_NOTICE && !task->answered && !tcmi_task_is_farewell(task);
}

/* @task has PDUs to send. On a connection that is gone, they wait for a reassignment. */
void tcmi_task_send(struct tcmi_task *task)
{
	if (!list_empty(&task->send) ||
	    (task->conn->state != TCMI_CONN_LIVE && !tcmi_task_is_farewell(task)))
		return;
	if (is_fenced_in(task))
		list_add_tail(&task->send, &task->sess->held);
	else
		enqueue(task);
}

/* RFC 7143 7.1.4.2. One NOP-In for each StatSN is enough. */
void tcmi_conn_ask_for_ack(struct tcmi_conn *conn)
{
	if (conn->exp_stat_sn != conn->stat_sn && conn->ack_asked != conn->stat_sn)
		conn->ping = true;
}

/* Whether the initiator has all responses so far. If not, it is asked to say when. */
static bool all_acknowledged(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;
	bool all = true;

	/* RFC 7143 4.2.2.3.3 a: one connection keeps the order by itself. */
	if (tcmi_conn_count_live(sess) == 1)
		return true;
	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->state != TCMI_CONN_LIVE)
			continue;
		all &= list_empty(&conn->send) && conn->exp_stat_sn == conn->stat_sn;
		tcmi_conn_ask_for_ack(conn);
	}
	return all;
}

/* RFC 7143 4.2.2.3.3: a fenced response is acknowledged alone, after all before it. */
void tcmi_fence_advance(struct tcmi_session *sess)
{
	struct tcmi_task *task, *next;

	list_for_each_entry_safe(task, next, &sess->held, send) {
		if ((task->fenced || sess->fence_sent) && !all_acknowledged(sess))
			return;
		sess->fence_sent = task->fenced;
		list_del(&task->send);
		enqueue(task);
	}
}

/* Fills in ExpCmdSN, MaxCmdSN and the next StatSN, which it does not use up. */
void tcmi_stamp_window(struct tcmi_conn *conn, void *hdr)
{
	struct tcmi_window *window = &conn->sess->window;
	struct iscsi_nopin *any = hdr;

	window->told = tcmi_window_open(window);
	any->statsn = cpu_to_be32(conn->stat_sn);
	any->exp_cmdsn = cpu_to_be32(window->exp);
	any->max_cmdsn = cpu_to_be32(window->told);
}

static bool is_worth_keeping(const struct tcmi_task *task)
{
	return tcmi_session_erl(task->sess) && !tcmi_task_is_farewell(task) &&
	       (task->seat != TCMI_SEAT_NOTICE || task->conn->notices <= KEPT_NOTICES_MAX);
}

/*
 * Likewise for the response of @task, which gets its StatSN when it is first
 * sent. A task that is kept for recovery keeps its seat, so the window bounds
 * what a silent initiator can pile up. Any other frees its seat for this very
 * PDU to advertise.
 */
void tcmi_stamp_status(struct tcmi_task *task, void *hdr)
{
	struct tcmi_conn *conn = task->conn;
	struct iscsi_nopin *any = hdr;

	if (!task->answered) {
		task->answered = true;
		task->stat_sn = conn->stat_sn++;
		if (is_worth_keeping(task))
			list_add_tail(&task->wait, &conn->unacked);
		else
			tcmi_task_unseat(task);
	}
	task->resend = false;
	tcmi_stamp_window(conn, hdr);
	any->statsn = cpu_to_be32(task->stat_sn);
}

/* A stale or impossible ExpStatSN acknowledges nothing. */
void tcmi_conn_acknowledge(struct tcmi_conn *conn, u32 exp_stat_sn)
{
	struct tcmi_task *task, *next;

	if (exp_stat_sn - conn->exp_stat_sn > conn->stat_sn - conn->exp_stat_sn)
		return;
	conn->exp_stat_sn = exp_stat_sn;
	list_for_each_entry_safe(task, next, &conn->unacked, wait) {
		if (!iscsi_sna_lt(task->stat_sn, exp_stat_sn))
			break;
		tcmi_task_free(task);
	}
}

/* A Status SNACK; RFC 7143 11.16. */
void tcmi_conn_resend_status(struct tcmi_conn *conn, const struct iscsi_snack *snack)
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

/* RFC 7143 11.4.11: the window has opened, and the initiator thinks it is shut. */
bool tcmi_window_has_news(struct tcmi_session *sess)
{
	struct tcmi_window *window = &sess->window;

	return iscsi_sna_lt(window->told, window->exp) && tcmi_window_open(window) != window->told;
}

static void fill(struct tcmi_conn *conn)
{
	struct tcmi_session *sess = conn->sess;
	struct tcmi_task *task;

	if (unlikely(conn->ping) && conn->state == TCMI_CONN_LIVE && tcmi_tx_has_room(conn->link))
		tcmi_nop_emit(conn);

	while (tcmi_tx_has_room(conn->link)) {
		task = list_first_entry_or_null(&conn->send, struct tcmi_task, send);
		if (!task) {
			if (unlikely(tcmi_window_has_news(sess)) && conn->state == TCMI_CONN_LIVE)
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
	unsigned int budget = SEND_BUDGET;
	bool more;
	int err;

	if (conn->state != TCMI_CONN_LIVE && !(conn->farewell && conn->link))
		return;
	do {
		fill(conn);
		more = --budget && !list_empty(&conn->send);
		/* A Logout Response shares its segment with the FIN, later in this turn. */
		err = tcmi_tx_flush(conn->link, more || (conn->farewell && !conn->logout));
		if (unlikely(err))
			return tcmi_conn_fail(conn, TCMI_FAULT_NONE,
					      err == -ENOMEM ? "out of memory" : NULL);
	} while (more && !conn->link->tx.blocked);
}
