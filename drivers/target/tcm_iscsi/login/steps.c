// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "compat.h"
#include "login/enter.h"
#include "login/policy.h"
#include "login/quota.h"
#include "login/steps.h"
#include "net/link.h"
#include "net/tcp_private.h"

/* How long a login waits for what it replaces. ESXi gives the whole of it 5 s. */
#define DRAIN_TIMEOUT	(4 * HZ)

static void on_wake(struct tcmi_link *link)
{
	tcmi_login_kick(link->owner);
}

static int on_header(struct tcmi_link *link)
{
	size_t len = tcmi_handshake_data_len((const void *)&link->rx.hdr);
	struct tcmi_login *login = link->owner;

	/* The header alone ends this login, so do not wait for the rest. */
	if (len != link->rx.data_len) {
		login->whole = true;
		return TCMI_RX_PAUSE;
	}
	login->data = kmalloc(len, GFP_KERNEL);
	link->rx.sink = (struct tcmi_sink){ .linear = login->data, .room = len };
	return login->data ? 0 : -ENOMEM;
}

/* What follows may be for the session, and have digests. */
static int on_pdu(struct tcmi_link *link, bool intact)
{
	struct tcmi_login *login = link->owner;

	login->whole = true;
	return TCMI_RX_PAUSE;
}

static const struct tcmi_link_ops link_ops = {
	.wake = on_wake,
	.header = on_header,
	.pdu = on_pdu,
};

static void on_deadline(struct timer_list *timer)
{
	tcmi_login_kick(container_of(timer, struct tcmi_login, timer));
}

static int on_drained(struct wait_queue_entry *wait, unsigned int mode, int flags, void *key)
{
	tcmi_login_kick(container_of(wait, struct tcmi_login, wait));
	return 0;
}

static int respond(struct tcmi_login *login)
{
	struct tcmi_handshake *hs = &login->hs;

	hs->response.statsn = cpu_to_be32(login->stat_sn++);
	hs->response.exp_cmdsn = cpu_to_be32(login->exp_cmd_sn);
	hs->response.max_cmdsn = cpu_to_be32(login->max_cmd_sn);
	tcmi_tx_pdu(login->link, &hs->response, hs->response_data, hs->response_len);
	return tcmi_tx_flush(login->link, SIZE_MAX, false);
}

/* Sends the refusal that the handshake holds. */
static void refuse(struct tcmi_login *login)
{
	tcmi_login_record(login, login->hs.refusal.status);
	if (tcmi_tx_has_room(login->link))
		respond(login);
}

/* These three return whether the login goes on. */
static bool take_pdu(struct tcmi_login *login)
{
	const struct iscsi_login_req *req = (const void *)&login->link->rx.hdr;
	enum tcmi_handshake_verdict verdict;

	if (!login->hs.started) {
		/* Any first StatSN will do, and this one continues a reinstated connection's. */
		login->stat_sn = be32_to_cpu(req->exp_statsn);
		login->exp_cmd_sn = be32_to_cpu(req->cmdsn);
		login->max_cmd_sn = login->exp_cmd_sn;
	}
	verdict = tcmi_handshake_feed(&login->hs, req, login->data);
	kfree_sensitive(login->data);
	login->data = NULL;
	login->whole = false;

	switch (verdict) {
	case TCMI_HANDSHAKE_MORE:
		/* One PDU a step, so that a talkative peer takes turns with the others. */
		tcmi_login_kick(login);
		return !respond(login);
	case TCMI_HANDSHAKE_COMPLETE:
		login->state = TCMI_LOGIN_ENTERING;
		login->deadline = jiffies + DRAIN_TIMEOUT;
		return true;
	case TCMI_HANDSHAKE_REFUSED:
		refuse(login);
		return false;
	default:
		return false;
	}
}

static bool negotiate(struct tcmi_login *login)
{
	struct tcmi_link *link = login->link;

	if (time_after_eq(jiffies, login->deadline)) {
		/* A probe that never spoke is not worth a line. */
		if (login->hs.started) {
			tcmi_refuse(&login->hs.refusal, TCMI_LOGIN_INITIATOR_ERROR,
				    "the login was not finished within login_timeout");
			tcmi_login_record(login, TCMI_LOGIN_INITIATOR_ERROR);
		}
		return false;
	}
	if (tcmi_tx_flush(link, SIZE_MAX, false))
		return false;
	if (link->tx.blocked)
		return true;
	if (tcmi_rx_run(link, 2 * TCMI_LOGIN_SEGMENT_MAX, false) < 0)
		return false;
	return !login->whole || take_pdu(login);
}

static bool enter(struct tcmi_login *login)
{
	int err;

	/* Its initiator gave up waiting, and may have a newer session that this would end. */
	if (login->awaited && tcmi_tcp_has_hung_up(login->link->sock->sk))
		return false;
	err = tcmi_login_enter(login);
	if (!err)
		return false;
	if (err == -EAGAIN) {
		if (time_before(jiffies, login->deadline))
			return true;
		tcmi_handshake_refuse(&login->hs, TCMI_LOGIN_UNAVAILABLE,
				      "commands from before this login are still in a backstore");
	}
	refuse(login);
	return false;
}

static void finish(struct tcmi_login *login)
{
	if (login->link)
		tcmi_link_close(login->link);
	tcmi_login_await(login, NULL);
	timer_delete_sync(&login->timer);
	tcmi_quota_leave(login);
	tcmi_handshake_destroy(&login->hs);
	tcmi_name_destroy(&login->initiator);
	tcmi_name_destroy(&login->target);
	kfree_sensitive(login->data);
	/* A step may be queued already. Either way, exactly one more runs. */
	login->state = TCMI_LOGIN_FINISHED;
	tcmi_login_kick(login);
}

static void step(struct kthread_work *work)
{
	struct tcmi_login *login = container_of(work, struct tcmi_login, step);
	bool goes_on;

	if (login->state == TCMI_LOGIN_FINISHED) {
		tcmi_quota_free(login);
		return;
	}
	if (!login->link->owner)
		tcmi_link_own(login->link, &link_ops, login);
	goes_on = !READ_ONCE(login->evicted);
	if (goes_on && login->state == TCMI_LOGIN_NEGOTIATING)
		goes_on = negotiate(login);
	if (goes_on && login->state == TCMI_LOGIN_ENTERING)
		goes_on = enter(login);
	if (!goes_on)
		finish(login);
	else	/* A send that failed for want of memory gets no wake-up from TCP. */
		mod_timer(&login->timer, login->link->tx.blocked ? jiffies + HZ : login->deadline);
}

/* For a zeroed @login with its link and worker. Its first kick starts it. */
void tcmi_login_prepare(struct tcmi_login *login)
{
	login->began = jiffies;
	login->deadline = login->began + TCMI_LOGIN_TIMEOUT * HZ;
	kthread_init_work(&login->step, step);
	timer_setup(&login->timer, on_deadline, 0);
	init_waitqueue_func_entry(&login->wait, on_drained);
	tcmi_handshake_init(&login->hs, tcmi_login_policy);
}
