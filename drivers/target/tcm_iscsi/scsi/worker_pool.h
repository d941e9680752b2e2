/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The workers that one backstore may block, for all its sessions together. They are work
 * items, so a pool with nothing to do has no thread.
 */
#ifndef _TCMI_SCSI_WORKER_POOL_H
#define _TCMI_SCSI_WORKER_POOL_H

#include <linux/spinlock.h>
#include <linux/workqueue.h>

/**
 * struct tcmi_work_request - a request for one worker
 * @run: what the worker does. From its start on, the request may be made again.
 * @cpu: where it runs
 * @node: in the pool's waiting requests while there is no worker for it, and otherwise empty
 */
struct tcmi_work_request {
	void (*run)(struct tcmi_work_request *request);
	int cpu;
	struct list_head node;
};

/**
 * struct tcmi_worker - serves one request
 * @work: does that
 * @pool: the pool that it belongs to
 * @request: the request, or NULL while the pool's first worker is free
 * @cpu: the CPU among whose extra workers it is counted
 */
struct tcmi_worker {
	struct work_struct work;
	struct tcmi_worker_pool *pool;
	struct tcmi_work_request *request;
	int cpu;
};

/**
 * struct tcmi_worker_pool - the workers of one backstore
 * @wq: runs them. It is the backstore's own, so that no other backstore can fill it.
 * @lock: guards the rest, and the node of each request
 * @waiting: the requests that wait for a worker, oldest first
 * @first: the worker that the backstore can always have
 * @extra: the number of its other workers
 */
struct tcmi_worker_pool {
	struct workqueue_struct *wq;
	spinlock_t lock;	/* see above */
	struct list_head waiting;
	struct tcmi_worker first;
	unsigned int extra;
};

int tcmi_worker_pool_init(struct tcmi_worker_pool *pool);
void tcmi_worker_pool_destroy(struct tcmi_worker_pool *pool);

void tcmi_worker_request(struct tcmi_worker_pool *pool, struct tcmi_work_request *request);
bool tcmi_worker_request_another(struct tcmi_worker_pool *pool, struct tcmi_work_request *request);
bool tcmi_worker_cancel(struct tcmi_worker_pool *pool, struct tcmi_work_request *request);

/* If requests are waiting, a worker should return soon, so that the sessions take turns. */
static inline bool tcmi_worker_pool_is_busy(const struct tcmi_worker_pool *pool)
{
	return !list_empty(&pool->waiting);
}

#endif
