// SPDX-License-Identifier: GPL-2.0
/* This file ends connections and sessions, after a failure, a logout or an order to close. */
#include <linux/slab.h>

#include "session/reply.h"

/* An initiator has this many seconds to follow a request to log out. */
#define LOGOUT_GRACE	10

void tcmi_conn_count_fault(struct tcmi_conn *conn, enum tcmi_fault fault)
{
	struct tcmi_session *sess = conn->sess;

	sess->counters.digest_errors += fault == TCMI_FAULT_DIGEST;
	sess->counters.timeouts += fault == TCMI_FAULT_TIMEOUT;
	if (sess->tpg)
		tcmi_stats_fault(&sess->tpg->target->stats, fault, sess->name.text);
}

/* Brings the host's totals up to date, so that they go on when the connection has ended. */
void tcmi_conn_count_segments(struct tcmi_conn *conn)
{
	struct tcmi_tcp_stats now;
	unsigned int i;

	if (!conn->link || !conn->sess->acl)
		return;
	now = tcmi_tcp_stats(conn->link->sock->sk);
	for (i = 0; i < TCMI_TCP_COUNTERS; i++) {
		atomic64_add(now.segments[i] - conn->counted[i], &conn->sess->nexus->host->tcp[i]);
		conn->counted[i] = now.segments[i];
	}
}

/* Ends the tasks of @conn, except those that can be reassigned if @keep is set. */
static void end_conn(struct tcmi_conn *conn, enum tcmi_conn_state state, bool keep, bool lost)
{
	struct tcmi_session *sess = conn->sess;
	struct tcmi_task *task, *next;

	tcmi_conn_count_segments(conn);
	conn->state = state;
	conn->expires = jiffies + HZ * (tcmi_session_param(sess, TCMI_KEY_TIME2WAIT) +
					tcmi_session_param(sess, TCMI_KEY_TIME2RETAIN));
	list_for_each_entry_safe(task, next, &sess->tasks, node) {
		if (task->conn != conn || tcmi_task_is_final(task))
			continue;
		/* RFC 7143 7.14, 11.14: only delivered, numbered commands can be reassigned. */
		if (keep && task->account == TCMI_ACCT_WINDOW && tcmi_task_is_command(task)) {
			tcmi_task_unqueue(task);
			tcmi_task_stop_receiving(task);
		} else {
			tcmi_task_cancel(task, lost);
		}
	}
}

/* Logs @conn out for recovery, whether the initiator has asked explicitly or implicitly. */
void tcmi_conn_retire(struct tcmi_conn *conn)
{
	if (conn->state < TCMI_CONN_RETIRED)
		end_conn(conn, TCMI_CONN_RETIRED, true, true);
}

void tcmi_conn_close(struct tcmi_conn *conn, bool lost)
{
	if (conn->state < TCMI_CONN_CLOSED)
		end_conn(conn, TCMI_CONN_CLOSED, false, lost);
}

/*
 * Closes all connections, and cancels all tasks except those that send a final response. @lost is
 * false if the initiator has asked for that, and so needs no unit attention later.
 */
void tcmi_session_end(struct tcmi_session *sess, bool lost)
{
	struct tcmi_conn *conn;

	lockdep_assert_held(&sess->lock);
	if (sess->state != TCMI_SESSION_ACTIVE)
		return;
	WRITE_ONCE(sess->state, TCMI_SESSION_ENDING);
	list_for_each_entry(conn, &sess->conns, node)
		tcmi_conn_close(conn, lost);
}

void tcmi_session_close(struct tcmi_session *sess)
{
	mutex_lock(&sess->lock);
	tcmi_session_end(sess, true);
	tcmi_session_unlock_and_kick(sess);
}

/* Asks for a logout (RFC 7143 11.9.1). The watchdog closes a session that does not comply. */
void tcmi_session_request_logout(struct tcmi_session *sess)
{
	const struct iscsi_async message = {
		.async_event = ISCSI_ASYNC_MSG_REQUEST_LOGOUT,
		.param3 = cpu_to_be16(LOGOUT_GRACE),
	};
	struct tcmi_conn *conn;

	mutex_lock(&sess->lock);
	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->state != TCMI_CONN_LIVE || conn->liveness.logout_by)
			continue;
		conn->liveness.logout_by = (jiffies + LOGOUT_GRACE * HZ) | 1;
		tcmi_async_message(conn, &message, NULL, 0);
	}
	tcmi_session_unlock_and_kick(sess);
}

static void report(struct tcmi_conn *conn, enum tcmi_fault fault, const char *why)
{
	const char *name = conn->sess->name.text;
	char shown[TCMI_NAME_MAX + 1];

	if (fault)
		tcmi_conn_count_fault(conn, fault);
	if (why)
		pr_notice_ratelimited("closing the connection of %s from %pISpc: %s\n",
				      tcmi_escape(shown, sizeof(shown), name, strlen(name)),
				      &conn->peer.sa, why);
}

/* RFC 7143 7.1.4.3: another connection tells the initiator that @conn has been dropped. */
static void announce_drop(struct tcmi_conn *conn)
{
	struct tcmi_session *sess = conn->sess;
	const struct iscsi_async message = {
		.async_event = ISCSI_ASYNC_MSG_DROPPING_CONNECTION,
		.param1 = cpu_to_be16(conn->cid),
		.param2 = cpu_to_be16(tcmi_session_param(sess, TCMI_KEY_TIME2WAIT)),
		.param3 = cpu_to_be16(tcmi_session_param(sess, TCMI_KEY_TIME2RETAIN)),
	};
	struct tcmi_conn *other;

	list_for_each_entry(other, &sess->conns, node) {
		if (other->state == TCMI_CONN_LIVE && !tcmi_conn_is_throttled(other)) {
			tcmi_async_message(other, &message, NULL, 0);
			return;
		}
	}
}

/* Gives up a connection whose link is of no more use. @why is NULL if the peer has ended it. */
void tcmi_conn_fail(struct tcmi_conn *conn, enum tcmi_fault fault, const char *why)
{
	bool recoverable = tcmi_session_erl(conn->sess) == 2;

	if (conn->state != TCMI_CONN_LIVE) {
		if (conn->logout && tcmi_task_is_final(conn->logout))
			tcmi_task_free(conn->logout);
		conn->owes_final = false;
		return;
	}
	report(conn, fault, why);
	end_conn(conn, TCMI_CONN_FAILED, recoverable, true);
	if (recoverable)
		announce_drop(conn);
}

/* RFC 7143 7.7: a format error ends the whole session. Returns -EPROTO. */
int tcmi_conn_format_error(struct tcmi_conn *conn, const char *why)
{
	report(conn, TCMI_FAULT_FORMAT, why);
	tcmi_session_end(conn->sess, true);
	return -EPROTO;
}

/* RFC 7143 11.15: the response says that the cleanup is complete. */
static void answer_logout(struct tcmi_conn *conn)
{
	struct tcmi_task *task = conn->logout;
	bool own = task->conn == conn;

	if (conn->sess->state == TCMI_SESSION_ENDING ||
	    (conn->state == TCMI_CONN_CLOSED && conn->tasks > own))
		return;
	tcmi_task_send(task);
	if (!own)
		conn->logout = NULL;
}

/* Answers the logout of a connection that is not live, closes its link and frees it, when due. */
void tcmi_conn_clean_up(struct tcmi_conn *conn)
{
	struct tcmi_session *sess = conn->sess;

	if (conn->logout)
		answer_logout(conn);
	if (conn->link && (!conn->owes_final || (!conn->logout && !conn->link->tx.bytes))) {
		tcmi_link_close(conn->link);
		conn->link = NULL;
	}
	if (conn->link || conn->tasks || conn->logout)
		return;
	if (conn->state == TCMI_CONN_CLOSED ||
	    (conn->state == TCMI_CONN_RETIRED && tcmi_conn_count_live(sess))) {
		list_del(&conn->node);
		kfree(conn);
		wake_up_all(&sess->drained);
	}
}
