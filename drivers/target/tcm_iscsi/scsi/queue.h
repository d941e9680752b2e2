/* SPDX-License-Identifier: GPL-2.0 */
/* Takes the commands of one task set from their session to workers that may block. */
#ifndef _TCMI_SCSI_QUEUE_H
#define _TCMI_SCSI_QUEUE_H

#include "scsi/command.h"
#include "scsi/worker_pool.h"

/**
 * struct tcmi_queue - the commands of one task set on their way to the core
 * @pool: the workers of the backstore
 * @parallel: the backend does its I/O in the submitting thread, so several workers may run
 * @direct: the backend never sleeps in a READ or a WRITE, so those need no worker
 * @plug: a worker may collect the I/O of a batch in a block plug
 * @lock: guards the rest, and the field "queued" of each command
 * @waiting: the commands that no worker has taken yet
 * @unsubmitted: their number, and that of the commands that workers are submitting
 * @workers: the number of workers that are emptying the queue
 * @submitting: the command that a worker took last, until the core has it; only to compare
 * @request: for the next worker
 * @requested: that request has been made, and its worker has not begun
 * @closing: tcmi_queue_destroy() is waiting for the last worker
 */
struct tcmi_queue {
	struct tcmi_worker_pool *pool;
	bool parallel;
	bool direct;
	bool plug;
	spinlock_t lock;	/* see above */
	struct list_head waiting;
	unsigned int unsubmitted;
	unsigned int workers;
	const struct tcmi_cmd *submitting;
	struct tcmi_work_request request;
	bool requested;
	bool closing;
};

/* Workers call this to give a command to the core. */
extern void (*tcmi_queue_submit)(struct tcmi_cmd *cmd);

void tcmi_queue_init(struct tcmi_queue *queue);
bool tcmi_queue_bind(struct tcmi_queue *queue, struct tcmi_worker_pool *pool,
		     const struct tcmi_backstore *backstore);
void tcmi_queue_destroy(struct tcmi_queue *queue);

void tcmi_queue_add(struct tcmi_queue *queue, struct tcmi_cmd *cmd, struct se_node_acl *acl);
bool tcmi_queue_withdraw(struct tcmi_queue *queue, struct tcmi_cmd *cmd);
bool tcmi_queue_has_submitted(struct tcmi_queue *queue, const struct tcmi_cmd *cmd);

#endif
