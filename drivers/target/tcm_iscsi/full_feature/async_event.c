// SPDX-License-Identifier: GPL-2.0
/*
 * This file tells hosts of the unit attentions that no command has come for; RFC 7143 11.9. The
 * core tells a fabric of no change, so one work item scans for them while there are sessions.
 */
#include <scsi/scsi_common.h>

#include "full_feature/pdu.h"
#include "scsi/unit_attention.h"
#include "session/registry.h"
#include "session/reply.h"

/* A scan is made each second, or less often in proportion if it has more steps than this. */
#define STEPS_PER_SECOND	8192
#define STEPS_PER_SESSION	4	/* Each of its LUNs is one more. */

/* This many messages may be unsent or unacknowledged on a connection. The rest follow them. */
#define BATCH			16

/*
 * These are sent for each LUN. The rest follow from a host's own commands, or are sent only once.
 */
#define OF_A_LUN \
	(~(TCMI_UAS_OF_COMMANDS | TCMI_UA(PREVIOUS_CONFLICT) | TCMI_UA(LUNS_CHANGED)))

static void scan_sessions(struct work_struct *work);
static DECLARE_DELAYED_WORK(scan_work, scan_sessions);

static struct tcmi_conn *first_live_conn(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		if (conn->state == TCMI_CONN_LIVE)
			return conn;
	return NULL;
}

/* The unit attention stays pending, since most initiators drop the message. */
static bool send_due(struct tcmi_conn *conn, u64 lun, struct tcmi_ua_queue *queue)
{
	struct iscsi_async message = { .async_event = ISCSI_ASYNC_MSG_SCSI_EVENT };

	queue->due &= READ_ONCE(queue->pending);
	while (queue->due && conn->notices < BATCH) {
		u8 data[sizeof(__be16) + TCMI_FIXED_SENSE_LEN] = { 0, TCMI_FIXED_SENSE_LEN };
		enum tcmi_ua first = __ffs(queue->due);

		__clear_bit(first, &queue->due);
		int_to_scsilun(lun, &message.lun);
		tcmi_sense_build(&data[sizeof(__be16)], tcmi_ua_sense(queue, first));
		tcmi_async_message(conn, &message, data, sizeof(data));
	}
	return !queue->due;
}

/* Sends the next batch of the messages that are due. This needs the session's lock. */
void tcmi_async_events_send(struct tcmi_session *sess)
{
	struct tcmi_nexus_state *state = sess->nexus->state;
	struct tcmi_conn *conn = first_live_conn(sess);
	struct tcmi_ua_queue *queue;
	unsigned long lun;

	if (!conn || sess->pings != TCMI_PINGS_KNOWN)
		return;
	sess->more_events = !send_due(conn, 0, &state->target);
	xa_for_each(&state->queues, lun, queue) {
		if (sess->more_events)
			break;
		sess->more_events = queue->due && !send_due(conn, lun, queue);
	}
	if (sess->more_events && !list_empty(&conn->unacked))
		tcmi_conn_ask_for_ack(conn);
}

/* A unit attention is due for a message if no command has taken it between two scans. */
static bool mark_due(struct tcmi_ua_queue *queue, unsigned long kinds)
{
	unsigned long pending = READ_ONCE(queue->pending) & kinds;

	if (!pending)
		return false;
	queue->due = (queue->due | queue->ripe) & pending;
	queue->ripe = xchg(&queue->fresh, 0) & kinds;
	return queue->due | queue->ripe;
}

/*
 * Boot firmware takes an Asynchronous Message for an error, but it answers no NOP-In either.
 * So a session is pinged before its first message, and gets none unless it has answered.
 */
static void scan_session(struct tcmi_session *sess)
{
	struct tcmi_nexus_state *state = sess->nexus->state;
	struct tcmi_conn *conn = first_live_conn(sess);
	struct tcmi_ua_queue *queue;
	unsigned long lun;
	bool any;

	if (!tcmi_core_acl_is_changing(&sess->acl->se_acl))
		tcmi_ua_update(sess->nexus, TCMI_ALL_LUNS);
	if (!conn)
		return;
	any = mark_due(&state->target, TCMI_UA(LUNS_CHANGED));
	xa_for_each(&state->queues, lun, queue)
		any |= mark_due(queue, OF_A_LUN);
	if (!any)
		return;
	if (sess->pings == TCMI_PINGS_UNTRIED) {
		sess->pings = TCMI_PINGS_TRIED;
		conn->ping = true;
	}
	tcmi_async_events_send(sess);
	if (conn->ping || !list_empty(&conn->send))
		tcmi_session_kick(sess);
}

static void scan_sessions(struct work_struct *work)
{
	struct tcmi_session *sess;
	unsigned long steps = 0;

	tcmi_for_each_session(sess, NULL, NULL) {
		if (sess->discovery)
			continue;
		mutex_lock(&sess->lock);
		if (sess->acl && sess->state == TCMI_SESSION_ACTIVE) {
			scan_session(sess);
			steps += STEPS_PER_SESSION + READ_ONCE(sess->nexus->luns);
		}
		mutex_unlock(&sess->lock);
		cond_resched();
	}
	if (steps)
		schedule_delayed_work(&scan_work, DIV_ROUND_UP(steps, STEPS_PER_SECOND) * HZ);
}

/* This is called for each new session. */
void tcmi_async_events_start(void)
{
	schedule_delayed_work(&scan_work, HZ);
}

void tcmi_async_events_stop(void)
{
	cancel_delayed_work_sync(&scan_work);
}
