// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "core/attention.h"
#include "core/news.h"
#include "sam/nexus.h"
#include "session/registry.h"
#include "session/reply.h"
#include "transfer/herald.h"

/* A round is made each second, or as much less often as it has more steps than this. */
#define STEPS_PER_SECOND	8192
#define STEPS_PER_SESSION	4	/* and one for each of its LUNs */

/* That a connection has yet to send, or its peer to acknowledge. The rest wait a round. */
#define NOTICES_MAX		16

/* The others follow from a host's own commands, or are announced once for all its LUNs. */
#define OF_A_LUN	(~(TCMI_OF_COMMANDS | TCMI_TOLD(CONFLICT) | TCMI_TOLD(LUNS)))

static void make_round(struct work_struct *work);
static DECLARE_DELAYED_WORK(round, make_round);

static void send_event(struct tcmi_conn *conn, u64 lun, enum tcmi_attention attention)
{
	struct iscsi_async message = { .async_event = ISCSI_ASYNC_MSG_SCSI_EVENT };
	u8 data[sizeof(__be16) + TCMI_FIXED_SENSE_LEN] = { 0, TCMI_FIXED_SENSE_LEN };

	int_to_scsilun(lun, &message.lun);
	tcmi_sense_build(&data[sizeof(__be16)], tcmi_attention_sense(attention));
	tcmi_async_event(conn, &message, data, sizeof(data));
}

/*
 * Commands get a round's time to come for an attention. It stays pending after the message
 * too, which most initiators drop. Boot firmware takes one for an error, but it answers no
 * ping either: so the first news only asks for that.
 */
static void announce(struct tcmi_conn *conn, u64 lun, struct tcmi_mailbox *box, unsigned long kinds)
{
	unsigned long pending = READ_ONCE(box->attentions) & kinds, due = box->ripe & pending;
	struct tcmi_session *sess = conn->sess;
	unsigned int first;

	if (!pending)
		return;
	while (due && sess->pings == TCMI_PINGS_KNOWN && conn->notices < NOTICES_MAX) {
		first = __ffs(due);
		__clear_bit(first, &due);
		send_event(conn, lun, first);
	}
	box->ripe = due | (xchg(&box->fresh, 0) & kinds);
	if (box->ripe && sess->pings == TCMI_PINGS_UNTRIED) {
		sess->pings = TCMI_PINGS_TRIED;
		conn->ping = true;
	}
	if (conn->ping || !list_empty(&conn->send))
		tcmi_session_kick(sess);
}

/* Returns how many LUNs it has. */
static unsigned int visit(struct tcmi_session *sess)
{
	struct tcmi_port *port = &sess->nexus->port;
	unsigned int count = tcmi_news_survey(port);
	struct tcmi_mailbox *box;
	struct tcmi_conn *conn;
	unsigned long lun;

	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->state != TCMI_CONN_LIVE)
			continue;
		announce(conn, 0, &port->path->target, TCMI_TOLD(LUNS));
		xa_for_each(&port->path->mailboxes, lun, box)
			announce(conn, lun, box, OF_A_LUN);
		break;
	}
	return count;
}

static void make_round(struct work_struct *work)
{
	struct tcmi_session *sess;
	unsigned long steps = 0;

	tcmi_for_each_session(sess, NULL, NULL) {
		if (sess->discovery)
			continue;
		mutex_lock(&sess->lock);
		if (sess->acl && sess->state == TCMI_SESSION_ACTIVE)
			steps += STEPS_PER_SESSION + visit(sess);
		mutex_unlock(&sess->lock);
		cond_resched();
	}
	if (steps)
		schedule_delayed_work(&round, DIV_ROUND_UP(steps, STEPS_PER_SECOND) * HZ);
}

/* For each new session. */
void tcmi_herald_start(void)
{
	schedule_delayed_work(&round, HZ);
}

void tcmi_herald_stop(void)
{
	cancel_delayed_work_sync(&round);
}
