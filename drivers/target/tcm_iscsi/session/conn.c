// SPDX-License-Identifier: GPL-2.0
#include "net/urgent.h"
#include "session/conn.h"

/* Takes in a new MaxRecvDataSegmentLength. */
void tcmi_conn_set_limits(struct tcmi_conn *conn)
{
	conn->tx_limit = min_t(u32, tcmi_params_tx_limit(&conn->params), TCMI_SEGMENT_MAX);
	if (conn->link->urgent)
		conn->tx_limit = min(conn->tx_limit, tcmi_urgent_data_limit(conn->link));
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

void tcmi_conn_count_fault(struct tcmi_conn *conn, enum tcmi_fault fault)
{
	struct tcmi_session *sess = conn->sess;

	sess->counters.digest_errors += fault == TCMI_FAULT_DIGEST;
	sess->counters.timeouts += fault == TCMI_FAULT_TIMEOUT;
	if (sess->tpg)
		tcmi_stats_fault(&sess->tpg->target->stats, fault, sess->name.text);
}

/* At level 0 a session ends with its last connection, and frees its reservations at once. */
bool tcmi_conn_keeps_session(const struct tcmi_conn *conn)
{
	return conn->state == TCMI_CONN_LIVE ||
	       (conn->state != TCMI_CONN_CLOSED && tcmi_session_erl(conn->sess));
}
