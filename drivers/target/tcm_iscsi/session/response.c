// SPDX-License-Identifier: GPL-2.0
/* This file decides the order and the numbering of the responses that a connection sends. */
#include "session/task.h"

/* At most this many Rejects and Asynchronous Messages are kept for a SNACK. */
#define KEPT_NOTICES_MAX	64

static void enqueue(struct tcmi_task *task)
{
	task->throttles = task->account != TCMI_ACCT_WINDOW || !tcmi_task_is_command(task);
	task->conn->throttled += task->throttles;
	list_add_tail(&task->send, &task->conn->send);
}

/* The initiator may need notices and retransmissions to give the awaited acknowledgment. */
static bool must_wait_for_fence(const struct tcmi_task *task)
{
	struct tcmi_session *sess = task->sess;

	if (likely(!task->fenced && !sess->fence_sent && list_empty(&sess->held)))
		return false;
	return task->account != TCMI_ACCT_NOTICE && !task->answered && !tcmi_task_is_final(task);
}

/* Queues @task, which has PDUs to send. If its connection is gone, it awaits reassignment. */
void tcmi_task_send(struct tcmi_task *task)
{
	if (!list_empty(&task->send) ||
	    (task->conn->state != TCMI_CONN_LIVE && !tcmi_task_is_final(task)))
		return;
	if (must_wait_for_fence(task))
		list_add_tail(&task->send, &task->sess->held);
	else
		enqueue(task);
}

/* Asks for an ExpStatSN (RFC 7143 7.1.4.2). One NOP-In for each StatSN is enough. */
void tcmi_conn_ask_for_ack(struct tcmi_conn *conn)
{
	if (conn->exp_stat_sn != conn->stat_sn && conn->ack_asked != conn->stat_sn)
		conn->ping = true;
}

/* Tells whether the initiator has acknowledged all responses, and otherwise asks it to. */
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
	return tcmi_session_erl(task->sess) && !tcmi_task_is_final(task) &&
	       (task->account != TCMI_ACCT_NOTICE || task->conn->notices <= KEPT_NOTICES_MAX);
}

/*
 * Fills in the window and the StatSN for the response of @task, which gets its StatSN when it is
 * first sent. A task that is kept for recovery stays accounted, so the window bounds what a
 * silent initiator can pile up. Any other task leaves the window now, so that this very PDU
 * advertises the room.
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
			tcmi_task_unaccount(task);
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
