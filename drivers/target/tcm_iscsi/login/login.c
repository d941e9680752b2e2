// SPDX-License-Identifier: GPL-2.0
/* The login threads take each new connection, and move PDUs between it and the handshake. */
#include <linux/net.h>
#include <linux/slab.h>

#include "compat.h"
#include "login/login.h"
#include "net/listener.h"
#include "net/tcp_private.h"

/* A login waits this long for the session that it replaces. ESXi gives a whole login 5 s. */
#define DRAIN_TIMEOUT	(4 * HZ)
#define THREADS		4

static struct kthread_worker *workers[THREADS];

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

/* Receiving pauses here, because what follows may be for the session and have digests. */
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

/* This function and the next two return whether the login goes on. */
static bool take_pdu(struct tcmi_login *login)
{
	const struct iscsi_login_req *req = (const void *)&login->link->rx.hdr;
	enum tcmi_handshake_result result;

	if (!login->hs.started) {
		/* Any first StatSN will do, and this one continues a reinstated connection's. */
		login->stat_sn = be32_to_cpu(req->exp_statsn);
		login->exp_cmd_sn = be32_to_cpu(req->cmdsn);
		login->max_cmd_sn = login->exp_cmd_sn;
	}
	result = tcmi_handshake_feed(&login->hs, req, login->data);
	kfree_sensitive(login->data);
	login->data = NULL;
	login->whole = false;

	switch (result) {
	case TCMI_HANDSHAKE_MORE:
		/* Each step takes one PDU, so that a fast peer does not starve the others. */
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
		/* A port probe that has sent nothing is not logged. */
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

	/* The initiator has given up, and may have a newer session that this login would end. */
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
	if (!goes_on) {
		finish(login);
		return;
	}
	/* A send that failed for want of memory gets no wake-up from TCP. */
	mod_timer(&login->timer, login->link->tx.blocked ? jiffies + HZ : login->deadline);
}

static void accept_conn(struct socket *sock)
{
	static unsigned int next_worker;
	struct tcmi_login *login;

	login = kzalloc(sizeof(*login), GFP_KERNEL | __GFP_NOWARN);
	if (!login) {
		sock_release(sock);
		return;
	}
	login->link = tcmi_link_create(sock);
	if (!login->link) {
		kfree(login);
		return;
	}
	login->worker = workers[next_worker++ % THREADS];
	login->began = jiffies;
	login->deadline = login->began + TCMI_LOGIN_TIMEOUT * HZ;
	kthread_init_work(&login->step, step);
	timer_setup(&login->timer, on_deadline, 0);
	init_waitqueue_func_entry(&login->wait, on_drained);
	tcmi_handshake_init(&login->hs, tcmi_login_policy);
	tcmi_quota_admit(login);
}

static const struct tcmi_acceptor acceptor = {
	.has_room = tcmi_quota_has_room,
	.take = accept_conn,
};

static void stop_workers(unsigned int count)
{
	while (count--)
		kthread_destroy_worker(workers[count]);
}

int tcmi_login_pool_start(void)
{
	unsigned int i;

	tcmi_quota_init();
	for (i = 0; i < THREADS; i++) {
		workers[i] = kthread_create_worker(0, "tcmi_login/%u", i);
		if (IS_ERR(workers[i])) {
			stop_workers(i);
			return PTR_ERR(workers[i]);
		}
		tcmi_start_worker(workers[i]);
	}
	tcmi_listeners_init(workers[0], &acceptor);
	return 0;
}

/* The listeners are gone by now. */
void tcmi_login_pool_stop(void)
{
	tcmi_quota_drain();
	stop_workers(THREADS);
}
