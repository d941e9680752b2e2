/* SPDX-License-Identifier: GPL-2.0 */
/* A connection of a session. The session's lock guards it, and its work item frees it. */
#ifndef _TCMI_SESSION_CONN_H
#define _TCMI_SESSION_CONN_H

#include "net/link.h"
#include "session/session.h"

struct tcmi_exchange;

enum tcmi_conn_state {
	TCMI_CONN_LIVE,		/* in full-feature phase */
	TCMI_CONN_FAILED,	/* lost, and not yet logged out; level 2 keeps its commands */
	TCMI_CONN_RETIRED,	/* logged out for recovery: its commands may be reassigned */
	TCMI_CONN_CLOSED,	/* its tasks are cancelled; some may be in a backend yet */
};

/**
 * struct tcmi_liveness - what the watchdog remembers of a connection
 * @rx_bytes: received when it last looked
 * @tx_acked: acknowledged by the peer's TCP when it last looked
 * @blocked: the socket was full when it last looked
 * @heard: when the peer last sent anything
 * @progress: when it last sent or accepted anything
 * @drained: when the send side last moved, or had no need to
 * @data: when write data last came, or could not have
 * @pinged: a NOP-In of ours awaits a sign of life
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
 * @state: only ever advances
 * @cid: the initiator's name for it
 * @local: the address that the peer reached
 * @peer: its own address
 * @link: open while live, and after that only for @farewell; else NULL
 * @params: the results of its login and of later Text Requests
 * @tx_limit: the longest Data-In segment to send
 * @stat_sn: the next StatSN
 * @exp_stat_sn: the first one that is not acknowledged
 * @tasks: how many are allegiant to it
 * @incoming: the task that the arriving PDU belongs to, or NULL
 * @doomed: it ends now, after one try at sending the Reject that it has earned
 * @unread: input was left in the socket, which will not wake us for it
 * @send: tasks with PDUs to send
 * @throttled: how many of them throttle receiving
 * @unacked: at recovery levels 1 and 2, answered tasks in StatSN order
 * @notices: how many of its tasks are notices
 * @terminated: it has lost commands to task management, and has yet to be told
 * @ping: a NOP-In that asks for an answer is due
 * @ack_asked: @stat_sn when the last one was sent
 * @logout: the request that is answered when this connection has drained
 * @farewell: a last response is owed on this connection, so @link stays open
 * @expires: when a failed or retired connection is given up
 * @exchange: a Text Request sequence that is under way, or NULL
 * @liveness: for the watchdog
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
	bool doomed;
	bool unread;
	struct list_head send;
	unsigned int throttled;
	struct list_head unacked;
	unsigned int notices;
	bool terminated;
	bool ping;
	u32 ack_asked;
	struct tcmi_task *logout;
	bool farewell;
	unsigned long expires;
	struct tcmi_exchange *exchange;
	struct tcmi_liveness liveness;
};

struct tcmi_conn *tcmi_conn_find(struct tcmi_session *sess, u16 cid);
unsigned int tcmi_conn_count_live(struct tcmi_session *sess);
void tcmi_conn_set_limits(struct tcmi_conn *conn);
void tcmi_conn_count_fault(struct tcmi_conn *conn, enum tcmi_fault fault);
bool tcmi_conn_keeps_session(const struct tcmi_conn *conn);

/* A peer that does not read its answers is not read from; the budget bounds the rest. */
static inline bool tcmi_conn_is_throttled(const struct tcmi_conn *conn)
{
	return conn->throttled >= 16;
}

#endif
