// SPDX-License-Identifier: GPL-2.0
/*
 * The watchdog applies all of a session's timeouts. No timer is armed for a command or a PDU: it
 * looks at the byte counts once a second, or, while the session is idle, only when a ping is due.
 * It measures lack of progress, never duration.
 */
#include "full_feature/command.h"
#include "full_feature/pdu.h"
#include "full_feature/poll.h"
#include "net/tcp_private.h"
#include "session/registry.h"

/* These are in seconds. STALL_MAX applies if nopin_response_timeout is 0. */
#define DISCOVERY_IDLE_MAX	120
#define STALL_MAX		60
#define SLEEP_MAX		3600

static bool has_passed(unsigned long since, u32 seconds)
{
	return time_after_eq(jiffies, since + seconds * HZ);
}

/* Updates the record of @conn, and returns whether the peer has sent anything since the last. */
static bool sample(struct tcmi_conn *conn)
{
	struct tcmi_liveness *seen = &conn->liveness;
	struct tcmi_link *link = conn->link;
	u32 acked = tcmi_tcp_acked(link->sock->sk);
	bool heard = link->rx.bytes != seen->rx_bytes, took = acked != seen->tx_acked;

	seen->rx_bytes = link->rx.bytes;
	seen->tx_acked = acked;
	if (heard) {
		seen->heard = jiffies;
		seen->pinged = false;
	}
	/* The answer to a ping may be late because the ping is behind other data. */
	if (heard || took)
		seen->progress = jiffies;
	/* The last check may be long ago, so a stall counts from the first check that sees it. */
	if (took || !link->tx.blocked || !seen->blocked)
		seen->drained = jiffies;
	seen->blocked = link->tx.blocked;
	if (link->tx.blocked || conn->unread || (heard && link->rx.state == TCMI_RX_DATA))
		seen->data = jiffies;
	return heard;
}

static u32 answer_timeout(const struct tcmi_session *sess)
{
	return sess->acl ? READ_ONCE(sess->acl->attribs.nopin_response_timeout) : 0;
}

/* Returns the seconds until a live connection must next be checked. */
static u32 watch_live(struct tcmi_conn *conn)
{
	struct tcmi_liveness *seen = &conn->liveness;
	struct tcmi_session *sess = conn->sess;
	u32 quiet = (jiffies - seen->heard) / HZ, idle_max;

	if (sess->discovery) {
		/* RFC 7143 7.4.3: a discovery session is not pinged. */
		if (quiet < DISCOVERY_IDLE_MAX)
			return DISCOVERY_IDLE_MAX - quiet;
		tcmi_conn_fail(conn, TCMI_FAULT_NONE, NULL);
	} else if (seen->logout_by && time_after(jiffies, seen->logout_by)) {
		tcmi_session_end(sess, true);
	} else if (!tcmi_data_out_watch(conn)) {
		tcmi_conn_fail(conn, TCMI_FAULT_TIMEOUT, "the data of a write does not come");
	} else if (seen->pinged) {
		if (answer_timeout(sess) && has_passed(seen->progress, answer_timeout(sess)))
			tcmi_conn_fail(conn, TCMI_FAULT_TIMEOUT, "no answer to NOP-In");
	} else if (!seen->logout_by) {
		idle_max = READ_ONCE(sess->acl->attribs.nopin_timeout);
		if (!list_empty(&conn->unacked))
			tcmi_conn_ask_for_ack(conn);
		if (!idle_max)
			return SLEEP_MAX;
		if (quiet < idle_max)
			return idle_max - quiet;
		conn->ping = true;
		seen->pinged = true;
		seen->progress = jiffies;
	}
	return 1;
}

static u32 watch(struct tcmi_conn *conn, bool *heard)
{
	if (conn->link) {
		*heard |= sample(conn);
		tcmi_conn_count_segments(conn);
		if (has_passed(conn->liveness.drained, answer_timeout(conn->sess) ?: STALL_MAX))
			tcmi_conn_fail(conn, TCMI_FAULT_TIMEOUT, "it has stopped reading");
	}
	if (conn->state == TCMI_CONN_LIVE) {
		u32 sleep = watch_live(conn);

		return conn->link->tx.blocked ? 1 : sleep;
	}

	/* RFC 7143 7.6 b, c: a connection's state is kept only for Time2Wait and Time2Retain. */
	if (time_after_eq(jiffies, conn->expires))
		tcmi_conn_close(conn, true);
	return 1;
}

/* An idle session holds no pages. */
static void trim_memory(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;

	if (sess->pool.spare)
		tcmi_pool_trim(&sess->pool);
	list_for_each_entry(conn, &sess->conns, node)
		if (conn->link)
			tcmi_tx_trim(&conn->link->tx);
}

void tcmi_watchdog_run(struct work_struct *work)
{
	struct tcmi_session *sess = container_of(work, struct tcmi_session, watchdog.work);
	bool heard = false, changed = false, busy;
	u32 sleep = SLEEP_MAX;
	struct tcmi_conn *conn;

	mutex_lock(&sess->lock);
	if (sess->state == TCMI_SESSION_DEAD)
		goto unlock;
	list_for_each_entry(conn, &sess->conns, node) {
		u32 due = watch(conn, &heard);

		sleep = min(sleep, due);
		/* A send that failed for want of memory gets no wake-up from TCP. */
		changed |= conn->state != TCMI_CONN_LIVE || tcmi_conn_has_work(conn) ||
			   conn->link->tx.blocked;
	}

	tcmi_balance_session(sess);
	busy = !list_empty(&sess->tasks);
	if (!heard || (!busy && !sess->pool.spare))
		trim_memory(sess);
	tcmi_session_watch(sess, busy || sess->pool.spare || sess->work_rate ? HZ : sleep * HZ);
	if (changed || busy)
		tcmi_session_kick(sess);
unlock:
	mutex_unlock(&sess->lock);
}
