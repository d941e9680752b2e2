// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/slab.h>

#include "scsi/host.h"

/* These allocations are small and bounded, and without them a host would escape its limits. */
#define GFP_HOST	(GFP_KERNEL | __GFP_NOFAIL)
#define GFP_STATS	(GFP_KERNEL | __GFP_NOWARN)

/* Peers choose the names of generated ACLs, so the hosts without a session need a bound. */
#define IDLE_HOSTS_MAX	4096
#define IDLE_TIME	(24UL * 60 * 60 * HZ)

static unsigned int max_lun_stats = SZ_1M;
module_param(max_lun_stats, uint, 0644);
MODULE_PARM_DESC(max_lun_stats, "Paths from a host to a LUN that have counters");

static unsigned int max_lun_histograms = SZ_32K;
module_param(max_lun_histograms, uint, 0644);
MODULE_PARM_DESC(max_lun_histograms, "Paths from a host to a LUN that have histograms too");

/* host.h says what this lock guards. */
DEFINE_MUTEX(tcmi_hosts_lock);
DEFINE_XARRAY_ALLOC1(tcmi_hosts);
DEFINE_XARRAY_ALLOC(tcmi_lun_stats);

static struct rb_root by_name = RB_ROOT;
/* The hosts without a session are in this list, oldest first. */
static LIST_HEAD(idle_hosts);
static unsigned int idle_count, stats_count, histograms_count;

static struct tcmi_host *host_of(const struct rb_node *node)
{
	return rb_entry_safe(node, struct tcmi_host, node);
}

/* Without @initiator, a key matches all the hosts of its TPG. */
struct host_key {
	u64 tpg;
	const char *initiator;
};

static int compare_key(const void *data, const struct rb_node *node)
{
	const struct tcmi_host_name *name = &host_of(node)->name;
	const struct host_key *key = data;

	if (key->tpg != name->tpg)
		return key->tpg < name->tpg ? -1 : 1;
	return key->initiator ? strcmp(key->initiator, name->initiator) : 0;
}

static bool comes_before(struct rb_node *a, const struct rb_node *b)
{
	const struct tcmi_host_name *name = &host_of(a)->name;

	return compare_key(&(struct host_key){ name->tpg, name->initiator }, b) < 0;
}

/* Returns the next record for the same LUN. */
static struct tcmi_lun_stats *free_stats(struct tcmi_lun_stats *stats)
{
	struct tcmi_lun_stats *next = stats->next;

	xa_erase(&tcmi_lun_stats, stats->index);
	stats_count--;
	histograms_count -= !!stats->histograms;
	kfree(stats->histograms);
	kfree(stats);
	return next;
}

static void forget(struct tcmi_host *host)
{
	struct tcmi_lun_stats *stats;
	struct tcmi_meter *meter;
	unsigned long lun;

	list_del(&host->by_age);
	idle_count--;
	rb_erase(&host->node, &by_name);
	if (host->index)
		xa_erase(&tcmi_hosts, host->index);
	xa_for_each(&host->luns, lun, stats)
		while (stats)
			stats = free_stats(stats);
	xa_for_each(&host->meters, lun, meter)
		kfree(meter);
	xa_destroy(&host->luns);
	xa_destroy(&host->meters);
	kfree(host);
	cond_resched();
}

static struct tcmi_host *oldest_idle(void)
{
	return list_first_entry_or_null(&idle_hosts, struct tcmi_host, by_age);
}

/* Forgets the hosts that have been without a session for too long, or are too many. */
void tcmi_hosts_expire(void)
{
	struct tcmi_host *host;

	lockdep_assert_held(&tcmi_hosts_lock);
	while ((host = oldest_idle()) &&
	       (idle_count > IDLE_HOSTS_MAX || jiffies - host->left > IDLE_TIME))
		forget(host);
}

/* Forgets one host of a TPG, or with NULL all of them, unless they have a session. */
void tcmi_hosts_forget(u64 tpg, const char *initiator)
{
	const struct host_key key = { tpg, initiator };
	struct rb_node *node, *next;

	mutex_lock(&tcmi_hosts_lock);
	for (node = rb_find_first(&key, &by_name, compare_key); node; node = next) {
		next = rb_next_match(&key, node, compare_key);
		if (!host_of(node)->sessions)
			forget(host_of(node));
	}
	mutex_unlock(&tcmi_hosts_lock);
}

static struct tcmi_host *make_host(const struct tcmi_tpg *tpg, const char *initiator)
{
	struct tcmi_host *host = kzalloc(sizeof(*host), GFP_HOST);

	host->name.tpg = tpg->serial;
	host->name.tag = tpg->tag;
	strscpy(host->name.target, tpg->target->name.text, sizeof(host->name.target));
	strscpy(host->name.initiator, initiator, sizeof(host->name.initiator));
	xa_init(&host->luns);
	xa_init(&host->meters);
	rb_add(&host->node, &by_name, comes_before);
	if (xa_alloc(&tcmi_hosts, &host->index, host, xa_limit_31b, GFP_STATS))
		host->index = 0;
	return host;
}

/* Finds or makes the host for a new session. */
struct tcmi_host *tcmi_host_enter(const struct tcmi_acl *acl)
{
	const struct tcmi_tpg *tpg = tcmi_tpg_of(acl->se_acl.se_tpg);
	const struct host_key key = { tpg->serial, acl->se_acl.initiatorname };
	struct tcmi_host *host;

	mutex_lock(&tcmi_hosts_lock);
	host = host_of(rb_find(&key, &by_name, compare_key));
	if (!host) {
		host = make_host(tpg, key.initiator);
	} else if (!host->sessions) {
		list_del(&host->by_age);
		idle_count--;
	}
	host->sessions++;
	mutex_unlock(&tcmi_hosts_lock);
	return host;
}

/* The session must have returned its records. The host may be freed at any time after this. */
void tcmi_host_leave(struct tcmi_host *host)
{
	mutex_lock(&tcmi_hosts_lock);
	if (!--host->sessions) {
		host->left = jiffies;
		list_add_tail(&host->by_age, &idle_hosts);
		idle_count++;
	}
	tcmi_hosts_expire();
	mutex_unlock(&tcmi_hosts_lock);
}

static bool has_user(const struct tcmi_lun_stats *stats, int backstore)
{
	while (stats && !(stats->in_use && stats->backstore == backstore))
		stats = stats->next;
	return stats;
}

/*
 * Frees the records for the LUN's former backstores. Those of one backstore go together, because
 * their sum must never fall. @first is for the current backstore, so it stays.
 */
static void free_former(struct tcmi_lun_stats *first)
{
	struct tcmi_lun_stats **link = &first->next;

	while (*link) {
		if ((*link)->backstore == first->backstore || has_user(first, (*link)->backstore))
			link = &(*link)->next;
		else
			*link = free_stats(*link);
	}
}

static struct tcmi_lun_stats *make_stats(struct tcmi_host *host, u64 lun, int backstore)
{
	/* With one for each 4 KiB, they take less than a tenth of memory. */
	unsigned long most = min_t(unsigned long, READ_ONCE(max_lun_stats),
				   totalram_pages() << (PAGE_SHIFT - 12));
	struct tcmi_lun_stats *stats;

	while (stats_count >= most && oldest_idle())
		forget(oldest_idle());
	if (stats_count >= most)
		return NULL;
	stats = kzalloc(sizeof(*stats), GFP_STATS);
	if (!stats || xa_alloc(&tcmi_lun_stats, &stats->index, stats, xa_limit_31b, GFP_STATS)) {
		kfree(stats);
		return NULL;
	}
	stats_count++;
	spin_lock_init(&stats->lock);
	stats->host = host;
	stats->lun = lun;
	stats->backstore = backstore;
	stats->next = xa_load(&host->luns, lun);
	if (xa_is_err(xa_store(&host->luns, lun, stats, GFP_STATS))) {
		free_stats(stats);
		return NULL;
	}
	free_former(stats);
	if (histograms_count < READ_ONCE(max_lun_histograms))
		stats->histograms = kzalloc(sizeof(*stats->histograms), GFP_STATS);
	histograms_count += !!stats->histograms;
	return stats;
}

/* Gives a task set a record that no other has. Returns NULL if its commands go uncounted. */
struct tcmi_lun_stats *tcmi_host_take_stats(struct tcmi_host *host, u64 lun, int backstore)
{
	struct tcmi_lun_stats *stats;

	mutex_lock(&tcmi_hosts_lock);
	stats = xa_load(&host->luns, lun);
	while (stats && (stats->in_use || stats->backstore != backstore))
		stats = stats->next;
	stats = stats ?: make_stats(host, lun, backstore);
	if (stats)
		stats->in_use = true;
	else
		host->uncounted++;
	mutex_unlock(&tcmi_hosts_lock);
	return stats;
}

/* The task set must be empty. @stats may be NULL. */
void tcmi_host_return_stats(struct tcmi_lun_stats *stats)
{
	if (!stats)
		return;
	mutex_lock(&tcmi_hosts_lock);
	stats->in_use = false;
	stats->stalled_since = 0;
	mutex_unlock(&tcmi_hosts_lock);
}

/* Finds or makes the meter for a LUN that is mapped. It lasts as long as the host. */
struct tcmi_meter *tcmi_host_meter(struct tcmi_host *host, u64 lun)
{
	struct tcmi_meter *new, *meter = xa_load(&host->meters, lun);

	if (meter)
		return meter;
	new = kzalloc(sizeof(*new), GFP_HOST);
	spin_lock_init(&new->lock);
	meter = xa_cmpxchg(&host->meters, lun, NULL, new, GFP_HOST);
	if (meter)
		kfree(new);
	return meter ?: new;
}
