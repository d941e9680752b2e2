// SPDX-License-Identifier: GPL-2.0
#include <linux/blkdev.h>
#include <linux/slab.h>
#include <target/target_core_fabric.h>

#include "compat.h"
#include "core/queue.h"
#include "core/quirks.h"

/**
 * struct management - an abort or a reset in the core
 * @queue: the one that counts it
 * @slot: its leave, which also says which it is
 * @se_cmd: the core's part
 */
struct management {
	struct tcmi_queue *queue;
	struct tcmi_slot slot;
	struct se_cmd se_cmd;
};

static const struct tcmi_queue_ops *user __read_mostly;
/* Apart from the sessions' and from each other, so that blocked backends use up only theirs. */
static struct workqueue_struct *submit_wq __read_mostly;
static struct workqueue_struct *blocking_wq __read_mostly;

static struct workqueue_struct *wq_of(const struct tcmi_queue *queue)
{
	return queue->backstore.blocks ? blocking_wq : submit_wq;
}

static bool leads_to_backstore(const struct tcmi_queue *queue)
{
	return tcmi_lun_mapping(queue->port, queue->lun).backstore == queue->backstore.id;
}

/* The core has looked the LUN up again, and now holds what it found. */
static bool found_backstore(const struct tcmi_queue *queue, const struct se_cmd *se_cmd)
{
	if (queue->backstore.id == TCMI_NO_BACKSTORE)
		return se_cmd->se_lun == se_cmd->se_sess->se_tpg->tpg_virt_lun0;
	return se_cmd->se_dev->dev_index == queue->backstore.id;
}

/*
 * Not through target_submit_prep(), which refuses a buffer that is shorter than
 * the CDB's. The scatterlist is cut in place, so a buffer is lent only once.
 */
static sense_reason_t lend_buffer(struct tcmi_request *req)
{
	struct se_cmd *se_cmd = &req->se_cmd;
	unsigned int i, pages = DIV_ROUND_UP(se_cmd->data_length, PAGE_SIZE);
	struct tcmi_buffer *buf = req->buffer;

	if (!pages)
		return TCM_NO_SENSE;
	if (unlikely(pages > buf->pages))
		return TCM_INVALID_CDB_FIELD;
	/* Emulated commands fill in only the fields that they know. */
	if (!(se_cmd->se_cmd_flags & SCF_SCSI_DATA_CDB) && !req->write)
		for (i = 0; i < pages; i++)
			clear_page(sg_virt(&buf->sg[i]));
	buf->sg[pages - 1].length = se_cmd->data_length - (pages - 1) * PAGE_SIZE;
	sg_mark_end(&buf->sg[pages - 1]);
	se_cmd->t_data_sg = buf->sg;
	se_cmd->t_data_nents = pages;
	se_cmd->se_cmd_flags |= SCF_PASSTHROUGH_SG_TO_MEM_NOALLOC;
	return TCM_NO_SENSE;
}

/*
 * Every command is SIMPLE here. The core would apply another attribute only after a
 * write's data is in, and its count of running commands misses the aborted ones.
 */
static void submit(struct tcmi_queue *queue, struct tcmi_request *req)
{
	enum dma_data_direction direction = tcmi_quirk_direction(req, &queue->backstore);
	struct se_cmd *se_cmd = &req->se_cmd;
	sense_reason_t failure;

	se_cmd->tag = req->tag;
	/*
	 * This fails only for a session that has been stopped. Without ACK_KREF,
	 * check_stop_free() drops the last reference but for that of an abort.
	 */
	target_init_cmd(se_cmd, queue->port->se_sess, req->sense, queue->lun,
			direction == DMA_NONE ? 0 : req->length, TCM_SIMPLE_TAG, direction, 0);
	/* If this fails, it has given the command a status and released it. */
	if (target_submit_prep(se_cmd, req->cdb, NULL, 0, NULL, 0, NULL, 0, GFP_KERNEL))
		return;
	if (likely(found_backstore(queue, se_cmd)))
		failure = tcmi_quirks_after_parsing(req, &queue->backstore) ?: lend_buffer(req);
	else
		failure = TCM_NON_EXISTENT_LUN;
	if (unlikely(failure))
		transport_generic_request_failure(se_cmd, failure);
	else
		target_submit(se_cmd);
}

/* One at a time, so that those behind one that blocks can still be withdrawn. */
static void submit_waiting(struct tcmi_queue *queue)
{
	struct tcmi_request *req;

	for (;;) {
		spin_lock(&queue->lock);
		req = list_first_entry_or_null(&queue->waiting, struct tcmi_request, node);
		if (req)
			list_del_init(&req->node);
		queue->submitting = req;
		spin_unlock(&queue->lock);
		if (!req)
			return;
		submit(queue, req);
	}
}

/* What it submits keeps the port registered. */
static void queue_work_fn(struct work_struct *work)
{
	struct tcmi_queue *queue = container_of(work, struct tcmi_queue, work);
	struct blk_plug plug;

	if (tcmi_quirk_may_plug(&queue->backstore)) {
		blk_start_plug(&plug);
		submit_waiting(queue);
		blk_finish_plug(&plug);
	} else {
		submit_waiting(queue);
	}
}

void tcmi_queue_submit(struct tcmi_queue *queue, struct tcmi_request *req, int cpu)
{
	bool first;

	/* The initiator may reuse its tag while the core still has a command that it gave up. */
	queue->port->serial++;
	req->tag |= (u64)queue->port->serial << 32;
	spin_lock(&queue->lock);
	first = list_empty(&queue->waiting);
	list_add_tail(&req->node, &queue->waiting);
	spin_unlock(&queue->lock);
	if (first)
		queue_work_on(cpu, wq_of(queue), &queue->work);
}

/* Takes a submitted request back, unless the core has got it. */
bool tcmi_queue_withdraw(struct tcmi_queue *queue, struct tcmi_request *req)
{
	bool waiting;

	spin_lock(&queue->lock);
	waiting = !list_empty(&req->node);
	if (waiting)
		list_del_init(&req->node);
	spin_unlock(&queue->lock);
	return waiting;
}

/* Reads the outcome of a request that is done. An aborted one has the status TASK ABORTED. */
void tcmi_queue_collect(struct tcmi_queue *queue, struct tcmi_request *req)
{
	const struct se_cmd *se_cmd = &req->se_cmd;

	/* If the core's lookup refused it, that may have been for what has taken the LUN. */
	if (unlikely(!(se_cmd->se_cmd_flags & SCF_SE_LUN_CMD)) && !leads_to_backstore(queue))
		return tcmi_request_check_condition(req, TCMI_SENSE_NO_SUCH_LUN);
	req->status = se_cmd->scsi_status;
	if (unlikely(se_cmd->se_cmd_flags & (SCF_OVERFLOW_BIT | SCF_UNDERFLOW_BIT))) {
		req->residual = se_cmd->residual_count;
		req->overflow = se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT;
	}
	tcmi_quirks_after_completion(req, &queue->backstore);
}

static atomic_t *counter_of(struct management *management)
{
	return management->slot.resets ? &management->queue->resets : &management->queue->aborts;
}

static void end_management(struct management *management)
{
	struct tcmi_port *port = management->queue->port;

	tcmi_slot_give_back(&management->slot);
	rcu_read_lock();
	atomic_dec_return_release(counter_of(management));
	user->managed(port);
	rcu_read_unlock();
	kfree(management);
}

/* Returns false if there is no slot for it now, or no memory. */
static bool manage(struct tcmi_queue *queue, int backstore, u8 function, u64 tag)
{
	struct management *management = kzalloc(sizeof(*management), GFP_KERNEL);

	if (!management)
		return false;
	management->queue = queue;
	management->slot.backstore = backstore;
	management->slot.resets = function == TMR_LUN_RESET;
	if (!tcmi_slot_take(&management->slot)) {
		kfree(management);
		return false;
	}
	atomic_inc(counter_of(management));
	if (!target_submit_tmr(&management->se_cmd, queue->port->se_sess, NULL, queue->lun, NULL,
			       function, GFP_KERNEL, tag, 0))
		return true;
	end_management(management);
	return false;
}

/*
 * Asks the backend to end a request early, if it listens. Otherwise the core could only
 * wait, as the caller does anyway. That may not be possible yet, so call it again
 * whenever anything has happened. The request will be done either way.
 */
void tcmi_queue_abort(struct tcmi_queue *queue, struct tcmi_request *req)
{
	bool in_core;

	if (!queue->backstore.listens || req->aborted)
		return;
	spin_lock(&queue->lock);
	in_core = list_empty(&req->node) && req != queue->submitting;
	spin_unlock(&queue->lock);
	/* The core finds the backend by the LUN. */
	if (in_core && leads_to_backstore(queue))
		req->aborted = manage(queue, queue->backstore.id, TMR_ABORT_TASK, req->tag);
}

/*
 * Has the core abort all the commands that it holds, tell the backend, release a
 * RESERVE(6) and raise unit attentions. Returns false if that cannot start now.
 */
bool tcmi_queue_reset(struct tcmi_queue *queue, int backstore)
{
	return manage(queue, backstore, TMR_LUN_RESET, 0);
}

void tcmi_queue_init(struct tcmi_queue *queue, struct tcmi_port *port, u64 lun)
{
	queue->port = port;
	queue->lun = lun;
	INIT_WORK(&queue->work, queue_work_fn);
	spin_lock_init(&queue->lock);
	INIT_LIST_HEAD(&queue->waiting);
}

/* Points a queue without requests at @backstore, unless it still deals with another. */
bool tcmi_queue_rebind(struct tcmi_queue *queue, const struct tcmi_backstore *backstore)
{
	if (!tcmi_queue_is_idle(queue) || work_busy(&queue->work))
		return false;
	queue->backstore = *backstore;
	return true;
}

/* The work may still be on its way out after its last request. */
void tcmi_queue_destroy(struct tcmi_queue *queue)
{
	cancel_work_sync(&queue->work);
}

static void execute_work(struct work_struct *work)
{
	target_execute_cmd(container_of(work, struct se_cmd, work));
}

/* The data is all there, so go on in this thread, which may block. That also sees an abort. */
static int write_pending(struct se_cmd *se_cmd)
{
	if (tcmi_quirk_must_change_thread(tcmi_request_of(se_cmd))) {
		INIT_WORK(&se_cmd->work, execute_work);
		queue_work(blocking_wq, &se_cmd->work);
	} else {
		target_execute_cmd(se_cmd);
	}
	return 0;
}

/* Anything but 0 from these two would start the core's retries for a full queue. */
static int queue_data_in(struct se_cmd *se_cmd)
{
	struct tcmi_request *req = tcmi_request_of(se_cmd);

	req->data_len = min(se_cmd->data_length, req->length);
	return 0;
}

static int queue_status(struct se_cmd *se_cmd)
{
	return 0;
}

/* A reset fails only if its LUN is gone, and an abort is judged by its command's end. */
static void queue_tm_rsp(struct se_cmd *se_cmd)
{
}

static void aborted_task(struct se_cmd *se_cmd)
{
	se_cmd->scsi_status = SAM_STAT_TASK_ABORTED;
}

/* The core itself does not touch the command after this. */
static void release_cmd(struct se_cmd *se_cmd)
{
	struct tcmi_request *req;

	if (unlikely(se_cmd->se_cmd_flags & SCF_SCSI_TMR_CDB))
		return end_management(container_of(se_cmd, struct management, se_cmd));
	req = tcmi_request_of(se_cmd);
	if (unlikely(req->victims))
		tcmi_slot_give_back(&req->victims->slot);
	user->done(req);
}

static int get_cmd_state(struct se_cmd *se_cmd)
{
	return se_cmd->t_state;
}

void tcmi_queue_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	ops->max_data_sg_nents = TCMI_DISK_TRANSFER_MAX / PAGE_SIZE;
	ops->write_pending = write_pending;
	ops->queue_data_in = queue_data_in;
	ops->queue_status = queue_status;
	ops->queue_tm_rsp = queue_tm_rsp;
	ops->aborted_task = aborted_task;
	ops->check_stop_free = target_put_sess_cmd;
	ops->release_cmd = release_cmd;
	ops->get_cmd_state = get_cmd_state;
	tcmi_call_directly(ops);
}

int tcmi_queues_init(const struct tcmi_queue_ops *ops)
{
	user = ops;
	submit_wq = alloc_workqueue("tcmi_submit", WQ_PERCPU, WQ_MAX_ACTIVE);
	if (!submit_wq)
		return -ENOMEM;
	blocking_wq = alloc_workqueue("tcmi_blocking", WQ_PERCPU, WQ_MAX_ACTIVE);
	if (blocking_wq)
		return 0;
	destroy_workqueue(submit_wq);
	return -ENOMEM;
}

void tcmi_queues_exit(void)
{
	destroy_workqueue(blocking_wq);
	destroy_workqueue(submit_wq);
}
