// SPDX-License-Identifier: GPL-2.0
#include <linux/percpu.h>
#include <linux/slab.h>

#include "compat.h"
#include "scsi/worker_pool.h"

/* A pool has these in addition to its first worker, for which it competes with no other. */
#define EXTRA_PER_POOL		127
#define EXTRA_PER_CPU		512
/* The remaining 32 workers of a pool are kept for sessions that have none. */
#define EXTRA_FOR_BUSY_SESSIONS	95

static DEFINE_PER_CPU(atomic_t, extra_on_cpu);

static void worker_fn(struct work_struct *work);

/* A pool gets fewer than half of the workers that are left, so several dead disks leave some. */
static struct tcmi_worker *alloc_extra(struct tcmi_worker_pool *pool, int cpu)
{
	atomic_t *on_cpu = per_cpu_ptr(&extra_on_cpu, cpu);
	struct tcmi_worker *worker = NULL;

	if (pool->extra == EXTRA_PER_POOL)
		return NULL;
	if (atomic_inc_return(on_cpu) + 2 * pool->extra < EXTRA_PER_CPU)
		worker = kmalloc(sizeof(*worker), GFP_NOWAIT | __GFP_NOWARN);
	if (!worker) {
		atomic_dec(on_cpu);
		return NULL;
	}
	INIT_WORK(&worker->work, worker_fn);
	worker->pool = pool;
	worker->cpu = cpu;
	pool->extra++;
	return worker;
}

/* This fails only while the first worker is busy, and its return brings another attempt. */
static bool start_worker(struct tcmi_worker_pool *pool, struct tcmi_work_request *request)
{
	struct tcmi_worker *worker = &pool->first;

	lockdep_assert_held(&pool->lock);
	if (worker->request)
		worker = alloc_extra(pool, request->cpu);
	if (unlikely(!worker))
		return false;
	if (unlikely(!list_empty(&request->node)))
		list_del_init(&request->node);
	worker->request = request;
	queue_work_on(request->cpu, pool->wq, &worker->work);
	return true;
}

static void serve_waiting(struct tcmi_worker_pool *pool)
{
	while (unlikely(!list_empty(&pool->waiting)) &&
	       start_worker(pool, list_first_entry(&pool->waiting, struct tcmi_work_request, node)))
		;
}

static void worker_fn(struct work_struct *work)
{
	struct tcmi_worker *worker = container_of(work, struct tcmi_worker, work);
	struct tcmi_worker_pool *pool = worker->pool;
	bool extra = worker != &pool->first;

	worker->request->run(worker->request);

	spin_lock(&pool->lock);
	worker->request = NULL;
	if (extra) {
		pool->extra--;
		atomic_dec(per_cpu_ptr(&extra_on_cpu, worker->cpu));
	}
	serve_waiting(pool);
	spin_unlock(&pool->lock);
	if (extra)
		kfree(worker);
}

/* One call of @request->run follows, in the order of requests, unless it is cancelled. */
void tcmi_worker_request(struct tcmi_worker_pool *pool, struct tcmi_work_request *request)
{
	spin_lock(&pool->lock);
	serve_waiting(pool);
	if (unlikely(!list_empty(&pool->waiting) || !start_worker(pool, request)))
		list_add_tail(&request->node, &pool->waiting);
	spin_unlock(&pool->lock);
}

/* This is for a caller that has a worker already. It returns false if none is free now. */
bool tcmi_worker_request_another(struct tcmi_worker_pool *pool, struct tcmi_work_request *request)
{
	bool started;

	spin_lock(&pool->lock);
	started = list_empty(&pool->waiting) && pool->extra < EXTRA_FOR_BUSY_SESSIONS &&
		  start_worker(pool, request);
	spin_unlock(&pool->lock);
	return started;
}

/* Returns false if the request has its worker already. */
bool tcmi_worker_cancel(struct tcmi_worker_pool *pool, struct tcmi_work_request *request)
{
	bool waiting;

	spin_lock(&pool->lock);
	waiting = !list_empty(&request->node);
	list_del_init(&request->node);
	spin_unlock(&pool->lock);
	return waiting;
}

int tcmi_worker_pool_init(struct tcmi_worker_pool *pool)
{
	spin_lock_init(&pool->lock);
	INIT_LIST_HEAD(&pool->waiting);
	INIT_WORK(&pool->first.work, worker_fn);
	pool->first.pool = pool;
	pool->wq = alloc_workqueue("tcmi_submit", WQ_PERCPU, WQ_MAX_ACTIVE);
	return pool->wq ? 0 : -ENOMEM;
}

/* Waits for the workers that are still on their way out. */
void tcmi_worker_pool_destroy(struct tcmi_worker_pool *pool)
{
	destroy_workqueue(pool->wq);
}
