// SPDX-License-Identifier: GPL-2.0
#include <linux/blkdev.h>
#include <linux/wait_bit.h>

#include "node/cpus.h"
#include "scsi/queue.h"

void (*tcmi_queue_submit)(struct tcmi_cmd *cmd) __read_mostly;

/* Requests a worker for the waiting commands. Beside one that has blocked, any CPU will do. */
static void request_worker(struct tcmi_queue *queue, int cpu)
{
	lockdep_assert_held(&queue->lock);
	if (queue->requested || list_empty(&queue->waiting))
		return;
	if (!queue->workers) {
		queue->requested = true;
		queue->request.cpu = cpu;
		tcmi_worker_request(queue->pool, &queue->request);
	} else if (queue->parallel) {
		queue->request.cpu = cpu;
		queue->requested = tcmi_worker_request_another(queue->pool, &queue->request);
	}
}

/*
 * A worker requests the next one before each submission. On the same CPU, the workqueue starts
 * that only when the first sleeps. So the page cache is served in batches and a disk in
 * parallel, and nothing has to guess which of them a command will need.
 */
static void request_next_worker(struct tcmi_queue *queue)
{
	request_worker(queue, queue->workers == 1 ? smp_processor_id() :
						    tcmi_cpus_next(queue->request.cpu));
}

/* Commands are taken one by one, so that those behind a blocked one can still be withdrawn. */
static void submit_waiting(struct tcmi_queue *queue)
{
	struct tcmi_cmd *cmd;

	spin_lock(&queue->lock);
	queue->requested = false;
	queue->workers++;
	while ((cmd = list_first_entry_or_null(&queue->waiting, struct tcmi_cmd, queued))) {
		list_del_init(&cmd->queued);
		queue->submitting = cmd;
		if (queue->parallel && !queue->requested)
			request_next_worker(queue);
		spin_unlock(&queue->lock);
		tcmi_queue_submit(cmd);
		spin_lock(&queue->lock);
		queue->submitting = NULL;
		/* This pairs with the acquire in needs_no_worker(). */
		smp_store_release(&queue->unsubmitted, queue->unsubmitted - 1);
		if (unlikely(tcmi_worker_pool_is_busy(queue->pool)))
			break;
	}
	spin_unlock(&queue->lock);
}

/* The commands keep their session attached, and a worker that is counted keeps the queue. */
static void run_worker(struct tcmi_work_request *request)
{
	struct tcmi_queue *queue = container_of(request, struct tcmi_queue, request);
	int cpu = request->cpu;
	bool plug = queue->plug;
	struct blk_plug batch;
	bool closing;

	if (plug)
		blk_start_plug(&batch);
	submit_waiting(queue);
	if (plug)
		blk_finish_plug(&batch);

	spin_lock(&queue->lock);
	queue->workers--;
	request_worker(queue, cpu);
	closing = queue->closing;
	spin_unlock(&queue->lock);
	if (unlikely(closing)) {
		/* This pairs with the wait in tcmi_queue_destroy(), and uses only the address. */
		smp_mb();
		wake_up_var(queue);
	}
}

static void submit_directly(struct work_struct *work)
{
	tcmi_queue_submit(container_of(work, struct tcmi_cmd, work));
}

/* No command passes one that is still on its way to the core. Only the caller adds to those. */
static bool needs_no_worker(struct tcmi_queue *queue, const struct tcmi_cmd *cmd,
			    struct se_node_acl *acl)
{
	if (!queue->direct || (cmd->effect != TCMI_EFFECT_READ && cmd->effect != TCMI_EFFECT_WRITE))
		return false;
	/* The core's own COMPARE AND WRITE sleeps until the one before it has ended. */
	if (tcmi_cmd_is_compare_and_write(cmd))
		return false;
	/* This pairs with the release in submit_waiting(). */
	return !smp_load_acquire(&queue->unsubmitted) && !tcmi_core_acl_is_changing(acl);
}

/* The first worker runs on the caller's CPU. */
void tcmi_queue_add(struct tcmi_queue *queue, struct tcmi_cmd *cmd, struct se_node_acl *acl)
{
	int cpu = raw_smp_processor_id();

	if (needs_no_worker(queue, cmd, acl)) {
		INIT_LIST_HEAD(&cmd->queued);
		return tcmi_queue_submit(cmd);
	}
	spin_lock(&queue->lock);
	/* A host must be able to list its LUNs through one whose workers are all blocked. */
	if (unlikely(cmd->effect == TCMI_EFFECT_NONE) &&
	    (queue->workers || tcmi_worker_pool_is_busy(queue->pool))) {
		INIT_LIST_HEAD(&cmd->queued);
		INIT_WORK(&cmd->work, submit_directly);
		queue_work_on(cpu, queue->pool->wq, &cmd->work);
	} else {
		list_add_tail(&cmd->queued, &queue->waiting);
		queue->unsubmitted++;
		if (!queue->requested)
			request_worker(queue, queue->workers ? tcmi_cpus_next(queue->request.cpu) :
							       cpu);
	}
	spin_unlock(&queue->lock);
}

/* Takes a command back. Returns false if a worker has taken it already. */
bool tcmi_queue_withdraw(struct tcmi_queue *queue, struct tcmi_cmd *cmd)
{
	bool waiting;

	spin_lock(&queue->lock);
	waiting = !list_empty(&cmd->queued);
	queue->unsubmitted -= waiting;
	list_del_init(&cmd->queued);
	spin_unlock(&queue->lock);
	return waiting;
}

/* Tells whether the core can find the command by now. The queue must not be parallel. */
bool tcmi_queue_has_submitted(struct tcmi_queue *queue, const struct tcmi_cmd *cmd)
{
	bool submitted;

	spin_lock(&queue->lock);
	submitted = list_empty(&cmd->queued) && queue->submitting != cmd;
	spin_unlock(&queue->lock);
	return submitted;
}

/* The queue has no commands, but a worker may still be on its way in or out. */
static bool dismiss_workers(struct tcmi_queue *queue, bool closing)
{
	bool gone;

	spin_lock(&queue->lock);
	queue->closing = closing;
	if (queue->requested && tcmi_worker_cancel(queue->pool, &queue->request))
		queue->requested = false;
	gone = !queue->requested && !queue->workers;
	spin_unlock(&queue->lock);
	return gone;
}

void tcmi_queue_init(struct tcmi_queue *queue)
{
	spin_lock_init(&queue->lock);
	INIT_LIST_HEAD(&queue->waiting);
	queue->request.run = run_worker;
	INIT_LIST_HEAD(&queue->request.node);
}

/* Points an empty queue at a backstore. This fails while a worker of the last one is left. */
bool tcmi_queue_bind(struct tcmi_queue *queue, struct tcmi_worker_pool *pool,
		     const struct tcmi_backstore *backstore)
{
	if (!dismiss_workers(queue, false))
		return false;
	queue->pool = pool;
	queue->parallel = backstore->fileio;
	queue->direct = backstore->never_waits;
	/*
	 * A worker that sleeps under a plug leaves its I/O for another thread to start. And
	 * older kernels, 6.1 among them, would start the requests of pscsi in reverse order.
	 */
	queue->plug = !backstore->fileio && !backstore->passthrough;
	return true;
}

void tcmi_queue_destroy(struct tcmi_queue *queue)
{
	wait_var_event(queue, dismiss_workers(queue, true));
}
