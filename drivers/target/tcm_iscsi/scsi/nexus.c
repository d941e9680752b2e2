// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "scsi/nexus.h"

/* One pass over all mappings costs about as much as the searches for this many commands. */
#define BATCH_MIN	3

const struct tcmi_transport_ops *tcmi_transport __read_mostly;
DECLARE_WAIT_QUEUE_HEAD(tcmi_tmf_progress);

/* Readers of this lock may take the lock of any session whose task set they can find. */
static DECLARE_RWSEM(task_sets_lock);

/* A task management function may be waiting for this, and so may the end of the session. */
static void tmr_done(void *nexus)
{
	wake_up_all(&tcmi_tmf_progress);
	tcmi_transport->wake(nexus, 0);
}

static void init_task_set(struct tcmi_task_set *set, struct tcmi_nexus *nexus, u64 lun)
{
	set->nexus = nexus;
	set->lun = lun;
	set->backstore.id = TCMI_NO_BACKSTORE;
	set->tmrs.done = tmr_done;
	set->tmrs.data = nexus;
	tcmi_queue_init(&set->queue);
	INIT_LIST_HEAD(&set->waiting);
	INIT_LIST_HEAD(&set->dormant);
	INIT_LIST_HEAD(&set->started);
	list_add(&set->node, &nexus->task_sets);
}

static void leave_lu(struct tcmi_task_set *set)
{
	if (!set->lu)
		return;
	xa_erase(&set->lu->task_sets, set->index);
	tcmi_lu_put(set->lu);
}

/* Points an empty task set at @backstore. This fails while it still deals with another. */
static bool bind(struct tcmi_task_set *set, const struct tcmi_backstore *backstore)
{
	struct tcmi_lu *lu;
	u32 index;

	if (!list_empty(&set->dormant) || !list_empty(&set->started) ||
	    tcmi_core_has_tmrs(&set->tmrs))
		return false;
	lu = tcmi_lu_get(backstore);
	if (!lu)
		return false;
	if (xa_alloc(&lu->task_sets, &index, set, xa_limit_32b, GFP_KERNEL))
		goto put;
	if (!tcmi_queue_bind(&set->queue, &lu->workers, backstore))
		goto erase;
	leave_lu(set);
	set->lu = lu;
	set->index = index;
	set->backstore = *backstore;
	set->aca = false;
	set->mappings = 0;
	tcmi_host_return_stats(set->stats);
	set->stats = tcmi_host_take_stats(set->nexus->host, set->lun, backstore->id);
	return true;
erase:
	xa_erase(&lu->task_sets, index);
put:
	tcmi_lu_put(lu);
	return false;
}

static bool leads_to(const struct tcmi_task_set *set, const struct tcmi_mapping *mapping)
{
	return set->backstore.id == mapping->backstore &&
	       set->backstore.block_size == mapping->block_size;
}

/* Reusing empty task sets bounds their number, however often the LUN changes. */
static noinline struct tcmi_task_set *find_or_bind(struct tcmi_nexus *nexus, u64 lun,
						   const struct tcmi_mapping *mapping)
{
	struct tcmi_backstore backstore = tcmi_core_backstore(&nexus->acl->se_acl, lun);
	struct tcmi_task_set *set;

	if (backstore.id == TCMI_NO_BACKSTORE)
		return NULL;
	if (xa_load(&nexus->by_lun, lun)) {
		list_for_each_entry(set, &nexus->task_sets, node)
			if (set->lun == lun && leads_to(set, mapping))
				return set;
		list_for_each_entry(set, &nexus->task_sets, node)
			if (set->lun == lun && (bind(set, &backstore) || !set->lu))
				return set->lu ? set : NULL;
	}
	set = kzalloc(sizeof(*set), GFP_KERNEL);
	if (!set || xa_is_err(xa_store(&nexus->by_lun, lun, set, GFP_KERNEL))) {
		kfree(set);
		return NULL;
	}
	init_task_set(set, nexus, lun);
	set->ua = tcmi_nexus_state_queue(nexus->state, lun);
	return bind(set, &backstore) ? set : NULL;
}

/*
 * Finds or makes the task set for @lun, whose @mapping has just been looked up. Returns NULL
 * without memory, or if the LUN has gone since.
 */
struct tcmi_task_set *tcmi_nexus_task_set(struct tcmi_nexus *nexus, u64 lun,
					  const struct tcmi_mapping *mapping)
{
	struct tcmi_task_set *set = xa_load(&nexus->by_lun, lun);

	if (unlikely(!set || set->lun != lun || !leads_to(set, mapping))) {
		set = find_or_bind(nexus, lun, mapping);
		if (!set)
			return NULL;
		/* The entry exists, so this cannot fail. */
		xa_store(&nexus->by_lun, lun, set, GFP_KERNEL);
	}
	if (unlikely(nexus->batch.mappings) && !mapping->write_protect)
		set->mappings = nexus->batch.mappings;
	return set;
}

/*
 * The core keeps an ACL's mappings in a list, and does not tell when they change. One pass over
 * it for a whole batch shows whether any has, which is cheaper than a search for each command.
 * Returns the task set only if @lun still leads there, is writable, and has no unit attention
 * in the core.
 */
struct tcmi_task_set *tcmi_nexus_known_task_set(struct tcmi_nexus *nexus, u64 lun)
{
	struct tcmi_batch *batch = &nexus->batch;
	struct tcmi_task_set *set;

	if (max(++batch->count, batch->last_count) >= BATCH_MIN && !batch->hashed) {
		batch->mappings = tcmi_core_hash_mappings(&nexus->acl->se_acl);
		batch->hashed = true;
	}
	set = batch->mappings ? xa_load(&nexus->by_lun, lun) : NULL;
	return set && set->lun == lun && set->mappings == batch->mappings ? set : NULL;
}

/* Calls @visit, under the lock of its session, for each task set that leads to @lu. */
void tcmi_lu_visit_task_sets(struct tcmi_lu *lu,
			     void (*visit)(struct tcmi_task_set *set, void *data), void *data)
{
	struct tcmi_task_set *set;
	unsigned long index;

	down_read(&task_sets_lock);
	xa_for_each(&lu->task_sets, index, set) {
		mutex_lock(set->nexus->lock);
		if (set->nexus->acl && set->lu == lu)
			visit(set, data);
		mutex_unlock(set->nexus->lock);
	}
	up_read(&task_sets_lock);
}

/* Tells whether a nexus without commands has no task management in the core either. */
bool tcmi_nexus_is_idle(struct tcmi_nexus *nexus)
{
	struct tcmi_task_set *set;

	list_for_each_entry(set, &nexus->task_sets, node)
		if (tcmi_core_has_tmrs(&set->tmrs))
			return false;
	return true;
}

struct tcmi_nexus *tcmi_nexus_alloc(void *session, struct mutex *lock, struct tcmi_pool *pool)
{
	struct tcmi_nexus *nexus = kzalloc(sizeof(*nexus), GFP_KERNEL);

	if (!nexus)
		return NULL;
	nexus->session = session;
	nexus->lock = lock;
	nexus->memory.pool = pool;
	nexus->memory.first_in_line = U64_MAX;
	INIT_LIST_HEAD(&nexus->task_sets);
	INIT_LIST_HEAD(&nexus->waiting);
	INIT_LIST_HEAD(&nexus->tmfs);
	xa_init(&nexus->by_lun);
	init_task_set(&nexus->no_lun, nexus, U64_MAX);
	nexus->no_lun.backstore.block_size = SZ_512;
	nexus->no_lun.backstore.transfer_max = TCMI_ANSWER_MAX;
	return nexus;
}

/* The session's lock must still exist, and must not be held. */
void tcmi_nexus_free(struct tcmi_nexus *nexus)
{
	struct tcmi_task_set *set, *next;

	list_for_each_entry(set, &nexus->task_sets, node) {
		tcmi_queue_destroy(&set->queue);
		leave_lu(set);
	}
	/* This waits for the visitors that have found one of the task sets. */
	down_write(&task_sets_lock);
	up_write(&task_sets_lock);
	list_for_each_entry_safe(set, next, &nexus->task_sets, node)
		if (set != &nexus->no_lun)
			kfree(set);
	xa_destroy(&nexus->by_lun);
	kfree(nexus);
}
