/* SPDX-License-Identifier: GPL-2.0 */
/* This is a connection of a session. The session's lock guards it, and a poll frees it. */
#ifndef _TCMI_SESSION_CONN_H
#define _TCMI_SESSION_CONN_H

#include "net/link.h"
#include "session/session.h"

struct tcmi_exchange;

enum tcmi_conn_state {
	TCMI_CONN_LIVE,		/* It is in Full Feature Phase. */
	TCMI_CONN_FAILED,	/* It is lost but not logged out. Level 2 keeps its commands. */
	TCMI_CONN_RETIRED,	/* It is logged out for recovery, so commands may be reassigned. */
	TCMI_CONN_CLOSED,	/* Its tasks are cancelled, but a backend may still have some. */
};

/**
 * struct tcmi_liveness - what the watchdog remembers of a connection
 * @rx_bytes: the link's count of received bytes at the last check
 * @tx_acked: what the peer's TCP had acknowledged at the last check
 * @blocked: the socket was full at the last check
 * @heard: when the peer last sent anything
 * @progress: when the peer last sent or acknowledged anything
 * @drained: when sending last made progress, or was not blocked
 * @data: when write data last came, or was last prevented from coming
 * @pinged: the target has sent a NOP-In, and has received nothing since
 * @logout_by: when the peer's time to log out ends, or 0
 */
struct tcmi_liveness {
	u32 rx_bytes;
	u32 tx_acked;
	bool blocked;
	unsigned long heard;
	unsigned long progress;
	unsigned long drained;
	unsigned long data;
	bool pinged;
	unsigned long logout_by;
};

/**
 * struct tcmi_conn - a connection
 * @node: in the session's conns
 * @sess: its session
 * @state: its state, which only ever advances
 * @cid: the initiator's name for it
 * @local: the address that the peer reached
 * @peer: the peer's own address
 * @link: its TCP connection while it is live or @owes_final is set, and then NULL
 * @params: the results of its login and of later Text Requests
 * @tx_limit: the longest Data-In segment to send
 * @stat_sn: the next StatSN
 * @exp_stat_sn: the first StatSN that is not acknowledged
 * @tasks: the number of tasks that are allegiant to it
 * @incoming: the task that the arriving PDU belongs to, or NULL
 * @must_close: it closes now, after one attempt to send the Reject that is queued
 * @unread: input was left in the socket, which will cause no further wake-up
 * @send: the tasks that have PDUs to send
 * @throttled: how many of those count towards the limit at which receiving pauses
 * @unacked: at recovery levels 1 and 2, the answered tasks in StatSN order
 * @notices: how many of its tasks are Rejects or Asynchronous Messages
 * @terminated: it has lost commands to task management, and the initiator has yet to be told
 * @ping: a NOP-In that asks for an answer is due
 * @ack_asked: the value of @stat_sn when the last such NOP-In was sent
 * @logout: the request that is answered when this connection has drained
 * @owes_final: the final response has yet to be sent on this connection, so @link stays open
 * @expires: when a failed or retired connection is given up
 * @exchange: a Text Request sequence that is under way, or NULL
 * @liveness: the watchdog's record of it
 * @counted: the part of TCP's counters that has been added to those of its host
 */
struct tcmi_conn {
	struct list_head node;
	struct tcmi_session *sess;
	enum tcmi_conn_state state;
	u16 cid;
	union tcmi_address local;
	union tcmi_address peer;
	struct tcmi_link *link;
	struct tcmi_params params;
	u32 tx_limit;
	u32 stat_sn;
	u32 exp_stat_sn;
	unsigned int tasks;
	struct tcmi_task *incoming;
	bool must_close;
	bool unread;
	struct list_head send;
	unsigned int throttled;
	struct list_head unacked;
	unsigned int notices;
	bool terminated;
	bool ping;
	u32 ack_asked;
	struct tcmi_task *logout;
	bool owes_final;
	unsigned long expires;
	struct tcmi_exchange *exchange;
	struct tcmi_liveness liveness;
	u32 counted[TCMI_TCP_COUNTERS];
};

/* closing.c */
void tcmi_conn_count_fault(struct tcmi_conn *conn, enum tcmi_fault fault);
void tcmi_conn_count_segments(struct tcmi_conn *conn);
void tcmi_conn_clean_up(struct tcmi_conn *conn);

/*
 * These end connections and sessions. They deal only with tasks, so they may be called anywhere
 * under the session's lock. tcmi_conn_clean_up() closes the link later.
 */
void tcmi_conn_fail(struct tcmi_conn *conn, enum tcmi_fault fault, const char *why);
int tcmi_conn_format_error(struct tcmi_conn *conn, const char *why);
void tcmi_conn_retire(struct tcmi_conn *conn);
void tcmi_conn_close(struct tcmi_conn *conn, bool lost);
void tcmi_session_end(struct tcmi_session *sess, bool lost);

/* These take the lock themselves. */
void tcmi_session_close(struct tcmi_session *sess);
void tcmi_session_request_logout(struct tcmi_session *sess);

/* Applies the initiator's MaxRecvDataSegmentLength. */
static inline void tcmi_conn_set_limits(struct tcmi_conn *conn)
{
	conn->tx_limit = min_t(u32, tcmi_params_tx_limit(&conn->params), TCMI_SEGMENT_MAX);
	if (conn->link->urgent)
		conn->tx_limit = min(conn->tx_limit, tcmi_urgent_data_limit(conn->link));
}

/* Returns the newest connection with @cid, or NULL. Any older ones are logged out. */
static inline struct tcmi_conn *tcmi_conn_find(struct tcmi_session *sess, u16 cid)
{
	struct tcmi_conn *conn;

	list_for_each_entry_reverse(conn, &sess->conns, node)
		if (conn->cid == cid)
			return conn;
	return NULL;
}

static inline unsigned int tcmi_conn_count_live(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;
	unsigned int live = 0;

	list_for_each_entry(conn, &sess->conns, node)
		live += conn->state == TCMI_CONN_LIVE;
	return live;
}

/* A peer that does not read its responses is not read from. The window bounds its commands. */
static inline bool tcmi_conn_is_throttled(const struct tcmi_conn *conn)
{
	return conn->throttled >= 16;
}

#endif
