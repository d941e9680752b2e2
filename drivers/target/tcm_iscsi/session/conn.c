// SPDX-License-Identifier: GPL-2.0
/*
 * A connection's life. Leaving LIVE only deals with tasks, so it may happen
 * anywhere under the session's lock; the link is closed by tcmi_conn_settle().
 */
#include <linux/slab.h>

#include "name/escape.h"
#include "net/urgent.h"
#include "session/conn.h"
#include "text/handshake.h"

/* Takes in a new MaxRecvDataSegmentLength. */
void tcmi_conn_set_limits(struct tcmi_conn *conn)
{
	conn->tx_limit = min_t(u32, tcmi_params_tx_limit(&conn->params), TCMI_SEGMENT_MAX);
	if (conn->link->urgent)
		conn->tx_limit = min(conn->tx_limit, tcmi_urgent_data_limit(conn->link));
}

/* Takes over @link from a complete login, and queues the final Login Response. */
int tcmi_conn_start(struct tcmi_session *sess, struct tcmi_link *link, struct tcmi_handshake *hs,
		    u32 stat_sn)
{
	struct tcmi_conn *conn = kzalloc(sizeof(*conn), GFP_KERNEL);

	lockdep_assert_held(&sess->lock);
	if (!conn)
		return -ENOMEM;
	conn->sess = sess;
	conn->cid = be16_to_cpu(hs->first.cid);
	conn->local = link->local;
	conn->peer = link->peer;
	conn->link = link;
	conn->params = hs->negotiation.result;
	conn->stat_sn = stat_sn + 1;
	conn->exp_stat_sn = conn->stat_sn;
	conn->ack_asked = conn->stat_sn;
	INIT_LIST_HEAD(&conn->send);
	INIT_LIST_HEAD(&conn->unacked);
	tcmi_liveness_init(conn);
	list_add_tail(&conn->node, &sess->conns);

	hs->response.tsih = cpu_to_be16(sess->tsih);
	tcmi_stamp_window(conn, &hs->response);
	hs->response.statsn = cpu_to_be32(stat_sn);
	tcmi_tx_pdu(link, &hs->response, hs->response_data, hs->response_len);

	/* These apply from the next PDU on. */
	link->header_digest = conn->params.value[TCMI_KEY_HEADER_DIGEST] == TCMI_DIGEST_CRC32C;
	link->data_digest = conn->params.value[TCMI_KEY_DATA_DIGEST] == TCMI_DIGEST_CRC32C;
	if (conn->params.value[TCMI_KEY_URGENT_FRAMING])
		tcmi_urgent_start(link);
	tcmi_conn_set_limits(conn);
	tcmi_link_own(link, &tcmi_conn_link_ops, conn);
	return 0;
}

/* The newest connection with @cid; older ones are logged out. */
struct tcmi_conn *tcmi_conn_find(struct tcmi_session *sess, u16 cid)
{
	struct tcmi_conn *conn;

	list_for_each_entry_reverse(conn, &sess->conns, node)
		if (conn->cid == cid)
			return conn;
	return NULL;
}

unsigned int tcmi_conn_count_live(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;
	unsigned int live = 0;

	list_for_each_entry(conn, &sess->conns, node)
		live += conn->state == TCMI_CONN_LIVE;
	return live;
}

/* Ends the tasks of @conn, except those that can be reassigned if @keep is set. */
static void leave(struct tcmi_conn *conn, enum tcmi_conn_state state, bool keep, bool lost)
{
	struct tcmi_session *sess = conn->sess;
	struct tcmi_task *task, *next;

	conn->state = state;
	conn->expires = jiffies + HZ * (tcmi_session_param(sess, TCMI_KEY_TIME2WAIT) +
					tcmi_session_param(sess, TCMI_KEY_TIME2RETAIN));
	tcmi_exchange_end(conn);
	list_for_each_entry_safe(task, next, &sess->tasks, node) {
		if (task->conn != conn || tcmi_task_is_farewell(task))
			continue;
		/* RFC 7143 7.14, 11.14: not immediate commands, nor unacknowledged ones */
		if (keep && task->seat == TCMI_SEAT_WINDOW && tcmi_task_is_command(task)) {
			tcmi_task_unqueue(task);
			tcmi_task_stop_receiving(task);
		} else {
			tcmi_task_cancel(task, lost);
		}
	}
}

/* A logout for recovery, explicit or implicit. */
void tcmi_conn_retire(struct tcmi_conn *conn)
{
	if (conn->state < TCMI_CONN_RETIRED)
		leave(conn, TCMI_CONN_RETIRED, true, true);
}

void tcmi_conn_close(struct tcmi_conn *conn, bool lost)
{
	if (conn->state < TCMI_CONN_CLOSED)
		leave(conn, TCMI_CONN_CLOSED, false, lost);
}

/* @task will be answered once its connection or session, closed next, has drained. */
void tcmi_conn_set_farewell(struct tcmi_task *task)
{
	task->conn->logout = task;
	task->conn->farewell = true;
}

void tcmi_conn_count_fault(struct tcmi_conn *conn, enum tcmi_fault fault)
{
	struct tcmi_session *sess = conn->sess;

	sess->counters.digest_errors += fault == TCMI_FAULT_DIGEST;
	sess->counters.timeouts += fault == TCMI_FAULT_TIMEOUT;
	if (sess->tpg)
		tcmi_stats_fault(&sess->tpg->target->stats, fault, sess->name.text);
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

/* RFC 7143 7.1.4.3 */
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
			tcmi_async_message(other, &message);
			return;
		}
	}
}

/* The link is of no more use. @why is NULL if the peer ended it. */
void tcmi_conn_fail(struct tcmi_conn *conn, enum tcmi_fault fault, const char *why)
{
	bool recoverable = tcmi_session_erl(conn->sess) == 2;

	if (conn->state != TCMI_CONN_LIVE) {
		if (conn->logout && tcmi_task_is_farewell(conn->logout))
			tcmi_task_free(conn->logout);
		conn->farewell = false;
		return;
	}
	report(conn, fault, why);
	leave(conn, TCMI_CONN_FAILED, recoverable, true);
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

/* At level 0 a session ends with its last connection, and frees its reservations at once. */
bool tcmi_conn_keeps_session(const struct tcmi_conn *conn)
{
	return conn->state == TCMI_CONN_LIVE ||
	       (conn->state != TCMI_CONN_CLOSED && tcmi_session_erl(conn->sess));
}

bool tcmi_conn_has_work(const struct tcmi_conn *conn)
{
	bool live = conn->state == TCMI_CONN_LIVE;

	if (!conn->link)
		return false;
	if (conn->link->tx.error || (live && conn->unread && !tcmi_conn_is_throttled(conn)))
		return true;
	return !conn->link->tx.blocked &&
	       (!list_empty(&conn->send) ||
		(live && (conn->ping || tcmi_window_has_news(conn->sess))));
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

/* Takes a connection that is not live as far towards being freed as it can go. */
void tcmi_conn_settle(struct tcmi_conn *conn)
{
	struct tcmi_session *sess = conn->sess;

	if (conn->logout)
		answer_logout(conn);
	if (conn->link && (!conn->farewell || (!conn->logout && !conn->link->tx.bytes))) {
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
