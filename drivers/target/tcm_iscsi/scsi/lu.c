// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "scsi/lu.h"

/* This lock guards the table, which is indexed by the backstore's id. */
static DEFINE_MUTEX(lus_lock);
static DEFINE_XARRAY(lus);

struct workqueue_struct *tcmi_unbound_wq;

/* The grace period lets a command's completion finish with the record after it hands back. */
static void free_lu(struct work_struct *work)
{
	struct tcmi_lu *lu = container_of(to_rcu_work(work), struct tcmi_lu, free);

	tcmi_worker_pool_destroy(&lu->workers);
	xa_destroy(&lu->task_sets);
	kfree(lu);
}

static struct tcmi_lu *create(const struct tcmi_backstore *backstore)
{
	struct tcmi_lu *lu = kzalloc(sizeof(*lu), GFP_KERNEL);
	struct tcmi_writeback *wb;

	if (!lu || tcmi_worker_pool_init(&lu->workers)) {
		kfree(lu);
		return NULL;
	}
	kref_init(&lu->ref);
	lu->backstore = *backstore;
	lu->fua = -1;
	xa_init_flags(&lu->task_sets, XA_FLAGS_ALLOC);
	mutex_init(&lu->state_lock);
	INIT_RCU_WORK(&lu->free, free_lu);

	wb = &lu->writeback;
	spin_lock_init(&wb->lock);
	INIT_LIST_HEAD(&wb->running);
	INIT_LIST_HEAD(&wb->finished);
	init_completion(&wb->repeated);
	init_waitqueue_head(&wb->recovered);
	/* Sessions that have ended may have left writes in the cache. */
	atomic_set(&wb->cached_begun, 1);
	atomic_set(&wb->cached_ended, 1);

	if (!xa_insert(&lus, backstore->id, lu, GFP_KERNEL))
		return lu;
	free_lu(&lu->free.work);
	return NULL;
}

static struct tcmi_lu *find(int backstore)
{
	struct tcmi_lu *lu = xa_load(&lus, backstore);

	lockdep_assert_held(&lus_lock);
	if (lu)
		kref_get(&lu->ref);
	return lu;
}

/* Returns a reference, or NULL if no session has used the backstore. */
struct tcmi_lu *tcmi_lu_find(int backstore)
{
	struct tcmi_lu *lu;

	mutex_lock(&lus_lock);
	lu = find(backstore);
	mutex_unlock(&lus_lock);
	return lu;
}

/* Finds or makes the record, and returns a reference. Returns NULL without memory. */
struct tcmi_lu *tcmi_lu_get(const struct tcmi_backstore *backstore)
{
	struct tcmi_lu *lu;

	mutex_lock(&lus_lock);
	lu = find(backstore->id) ?: create(backstore);
	mutex_unlock(&lus_lock);
	return lu;
}

static void release(struct kref *ref)
{
	struct tcmi_lu *lu = container_of(ref, struct tcmi_lu, ref);

	xa_erase(&lus, lu->backstore.id);
	queue_rcu_work(tcmi_unbound_wq, &lu->free);
}

void tcmi_lu_put(struct tcmi_lu *lu)
{
	mutex_lock(&lus_lock);
	kref_put(&lu->ref, release);
	mutex_unlock(&lus_lock);
}

int tcmi_lus_init(void)
{
	tcmi_unbound_wq = alloc_workqueue("tcmi_unbound", WQ_UNBOUND, WQ_MAX_ACTIVE);
	return tcmi_unbound_wq ? 0 : -ENOMEM;
}

void tcmi_lus_exit(void)
{
	rcu_barrier();
	destroy_workqueue(tcmi_unbound_wq);
}
