// SPDX-License-Identifier: GPL-2.0
#include <linux/net.h>
#include <linux/slab.h>

#include "compat.h"
#include "login/pool.h"
#include "login/quota.h"
#include "login/steps.h"
#include "net/listener.h"

#define THREADS		4

static struct kthread_worker *workers[THREADS];

static void take(struct socket *sock)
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
	tcmi_login_prepare(login);
	tcmi_quota_admit(login);
}

static const struct tcmi_acceptor acceptor = { .has_room = tcmi_quota_has_room, .take = take };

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
