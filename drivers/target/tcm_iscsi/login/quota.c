// SPDX-License-Identifier: GPL-2.0
/* This file bounds the number of logins that are under way. */
#include <linux/jhash.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include "login/login.h"

#define SOURCES			256
#define LOGINS_MIN		64UL
#define LOGINS_MAX		16384UL
#define MEMORY_PER_LOGIN	(SZ_256K + SZ_128K)
/* This many evicted logins may be waiting for their threads to free them. */
#define EVICTED_MAX		64

struct tcmi_source {
	struct list_head logins;
	unsigned int count;
};

static ushort max_logins;
module_param(max_logins, ushort, 0444);
MODULE_PARM_DESC(max_logins, "Logins that may be under way at once; 0 (default) goes by memory");

static u32 source_seed;

/* This lock guards the sources, the count of listed logins, and each login's node. */
static DEFINE_SPINLOCK(sources_lock);
static struct tcmi_source sources[SOURCES];
static unsigned int listed;
static atomic_t allocated;

/* An IPv6 host can pick any address of its /64. */
static struct tcmi_source *source_of(const union tcmi_address *peer)
{
	u32 hash;

	if (peer->sa.sa_family == AF_INET)
		hash = jhash_1word((__force u32)peer->in.sin_addr.s_addr, source_seed);
	else
		hash = jhash(&peer->in6.sin6_addr, 8, source_seed);
	return &sources[hash % SOURCES];
}

static void unlist(struct tcmi_login *login)
{
	lockdep_assert_held(&sources_lock);
	if (list_empty(&login->node))
		return;
	list_del_init(&login->node);
	login->source->count--;
	listed--;
}

/* The source that holds the most logins loses its oldest, so a flood hurts only itself. */
static void evict_one(void)
{
	struct tcmi_source *source, *fullest = sources;
	struct tcmi_login *login;

	for (source = sources; source < sources + SOURCES; source++)
		if (source->count > fullest->count)
			fullest = source;
	login = list_first_entry(&fullest->logins, struct tcmi_login, node);
	unlist(login);
	WRITE_ONCE(login->evicted, true);
	tcmi_login_kick(login);
}

/* After this, no eviction will kick @login. */
void tcmi_quota_leave(struct tcmi_login *login)
{
	spin_lock(&sources_lock);
	unlist(login);
	spin_unlock(&sources_lock);
}

/* A login's last step calls this, so that no thread is stopped with a step still to come. */
void tcmi_quota_free(struct tcmi_login *login)
{
	kfree(login);
	if (atomic_dec_and_test(&allocated))
		wake_up_var(&allocated);
}

bool tcmi_quota_has_room(void)
{
	return atomic_read(&allocated) < max_logins + EVICTED_MAX;
}

/* Counts a new @login, and gives it its first kick. */
void tcmi_quota_admit(struct tcmi_login *login)
{
	login->source = source_of(&login->link->peer);
	atomic_inc(&allocated);

	spin_lock(&sources_lock);
	if (listed >= max_logins)
		evict_one();
	list_add_tail(&login->node, &login->source->logins);
	login->source->count++;
	listed++;
	tcmi_login_kick(login);
	spin_unlock(&sources_lock);
}

void tcmi_quota_init(void)
{
	unsigned int i;

	if (!max_logins)
		max_logins = clamp(totalram_pages() / (MEMORY_PER_LOGIN / PAGE_SIZE),
				   LOGINS_MIN, LOGINS_MAX);
	source_seed = get_random_u32();
	for (i = 0; i < SOURCES; i++)
		INIT_LIST_HEAD(&sources[i].logins);
}

/* Ends all logins, and waits until they are freed. */
void tcmi_quota_drain(void)
{
	spin_lock(&sources_lock);
	while (listed)
		evict_one();
	spin_unlock(&sources_lock);
	wait_var_event(&allocated, !atomic_read(&allocated));
}
