// SPDX-License-Identifier: GPL-2.0
#include <linux/ktime.h>
#include <linux/slab.h>

#include "arbiter/shared.h"

/* This lock serializes the coming and going of records and of arbiters. Commands use RCU. */
DEFINE_MUTEX(tcmi_shared_lock);
static unsigned int shared_count;
DEFINE_XARRAY(tcmi_shared_backstores);

/* TCMI_ARBITER_HOLD lasts until this time, by ktime_get_ns(). */
static atomic64_t held_until;

static void release(struct kref *ref)
{
	struct tcmi_shared *shared = container_of(ref, struct tcmi_shared, ref);

	kvfree(shared->rules);
	kfree(shared);
}

static int add(int backstore)
{
	struct tcmi_shared *shared;
	int err;

	if (shared_count == TCMI_ARBITER_SHARED_MAX)
		return -ENOSPC;
	shared = kzalloc(sizeof(*shared), GFP_KERNEL);
	if (!shared)
		return -ENOMEM;
	kref_init(&shared->ref);
	shared->backstore = backstore;
	tcmi_pr_queue_init(&shared->queue);
	spin_lock_init(&shared->lock);
	mutex_init(&shared->enforcing);
	err = xa_insert(&tcmi_shared_backstores, backstore, shared, GFP_KERNEL);
	if (err) {
		kfree(shared);
		return err;
	}
	xa_set_mark(&tcmi_shared_backstores, backstore, TCMI_SHARED_RESTRICTS);
	shared_count++;
	return 0;
}

int tcmi_shared_begin(int backstore)
{
	int err;

	mutex_lock(&tcmi_shared_lock);
	err = tcmi_is_shared(backstore) ? 0 : add(backstore);
	mutex_unlock(&tcmi_shared_lock);
	return err;
}

int tcmi_shared_end(int backstore)
{
	struct tcmi_shared *shared;

	mutex_lock(&tcmi_shared_lock);
	shared = xa_erase(&tcmi_shared_backstores, backstore);
	if (shared) {
		shared_count--;
		spin_lock(&shared->lock);
		WRITE_ONCE(shared->ended, true);
		spin_unlock(&shared->lock);
		tcmi_pr_queue_close(&shared->queue);
	}
	mutex_unlock(&tcmi_shared_lock);
	if (!shared)
		return -ENOENT;
	synchronize_rcu_expedited();
	kref_put(&shared->ref, release);
	return 0;
}

void tcmi_shared_exit(void)
{
	struct tcmi_shared *shared;
	unsigned long backstore;

	xa_for_each(&tcmi_shared_backstores, backstore, shared)
		tcmi_shared_end(backstore);
}

/* The record stays valid until tcmi_shared_leave(), even if the backstore is unshared. */
struct tcmi_shared *tcmi_shared_serve(int backstore)
{
	struct tcmi_shared *shared;

	mutex_lock(&tcmi_shared_lock);
	shared = xa_load(&tcmi_shared_backstores, backstore);
	if (!shared)
		shared = ERR_PTR(-ENOENT);
	else if (!tcmi_pr_queue_open(&shared->queue))
		shared = ERR_PTR(-EBUSY);
	else
		kref_get(&shared->ref);
	mutex_unlock(&tcmi_shared_lock);
	return shared;
}

void tcmi_shared_leave(struct tcmi_shared *shared)
{
	mutex_lock(&tcmi_shared_lock);
	tcmi_pr_queue_close(&shared->queue);
	mutex_unlock(&tcmi_shared_lock);
	kref_put(&shared->ref, release);
}

/*
 * Puts @rules in force, or frees them. Their unit attentions are raised under the spinlock, so
 * that a host which has received one cannot meet the old rules.
 */
int tcmi_shared_install(struct tcmi_shared *shared, struct tcmi_rules *rules,
			void (*raise_attentions)(const struct tcmi_shared *shared))
{
	struct xarray *all = &tcmi_shared_backstores;
	bool ended;

	lockdep_assert_held(&shared->enforcing);
	spin_lock(&shared->lock);
	/* After the end, the mark may belong to a new record of the same backstore. */
	ended = shared->ended;
	if (!ended) {
		swap(shared->rules, rules);
		if (shared->rules->type)
			xa_set_mark(all, shared->backstore, TCMI_SHARED_RESTRICTS);
		raise_attentions(shared);
		if (!shared->rules->type && !shared->paused)
			xa_clear_mark(all, shared->backstore, TCMI_SHARED_RESTRICTS);
	}
	spin_unlock(&shared->lock);
	kvfree(rules);
	return ended ? -ENODEV : 0;
}

int tcmi_shared_pause(struct tcmi_shared *shared, bool paused)
{
	struct xarray *all = &tcmi_shared_backstores;
	bool ended;

	spin_lock(&shared->lock);
	ended = shared->ended;
	shared->paused = paused;
	if (!ended && paused)
		xa_set_mark(all, shared->backstore, TCMI_SHARED_RESTRICTS);
	else if (!ended && shared->rules && !shared->rules->type)
		xa_clear_mark(all, shared->backstore, TCMI_SHARED_RESTRICTS);
	spin_unlock(&shared->lock);
	return ended ? -ENODEV : 0;
}

void tcmi_hold_missing_luns(unsigned int ms)
{
	atomic64_set(&held_until, ktime_get_ns() + (u64)ms * NSEC_PER_MSEC);
}

/* Returns whether they have been held at any moment @since that time. */
bool tcmi_missing_luns_are_held(u64 since)
{
	return since < atomic64_read(&held_until);
}

bool tcmi_shared_access(int backstore, const struct tcmi_nexus_name *name,
			struct tcmi_shared_access *access)
{
	const struct tcmi_rules *rules;
	struct tcmi_shared *shared;

	*access = (struct tcmi_shared_access){};
	rcu_read_lock();
	shared = xa_load(&tcmi_shared_backstores, backstore);
	if (shared) {
		spin_lock(&shared->lock);
		rules = shared->rules;
		if (rules)
			*access = (struct tcmi_shared_access){
				.known = true,
				.type = rules->type,
				.own = tcmi_rules_for(rules, name),
				.all = rules->flags,
			};
		access->paused = shared->paused;
		spin_unlock(&shared->lock);
	}
	rcu_read_unlock();
	return shared;
}

/* This also returns false if the backstore's queue refuses the request. */
bool tcmi_shared_add_request(int backstore, struct tcmi_pr_request *request)
{
	struct tcmi_shared *shared;
	bool added;

	rcu_read_lock();
	shared = xa_load(&tcmi_shared_backstores, backstore);
	added = shared && tcmi_pr_queue_add(&shared->queue, request);
	rcu_read_unlock();
	return added;
}
