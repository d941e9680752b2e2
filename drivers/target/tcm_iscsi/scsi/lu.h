/* SPDX-License-Identifier: GPL-2.0 */
/* What all sessions share of one logical unit. The record does not pin the backstore. */
#ifndef _TCMI_SCSI_LU_H
#define _TCMI_SCSI_LU_H

#include <linux/kref.h>
#include <linux/xarray.h>

#include "scsi/worker_pool.h"
#include "target_core/backstore.h"

/**
 * struct tcmi_writeback - the writes and flushes of a fileio backstore; see writeback.c
 * @lock: guards the fields up to @flushed, and is taken in interrupts
 * @running: the commands that may receive a writeback error, in the order of starting
 * @finished: those that have left the core and are held back, in the order of finishing
 * @tickets: the number of commands that have started
 * @errors: the number of commands that have failed
 * @recovering: no command starts until @recovery has run
 * @flushed: the number of cached writes that are known to be on the medium
 * @cached_begun: the number of cached writes that have started
 * @cached_ended: the number of those that have ended
 * @compares: the number of COMPARE AND WRITE commands that have started
 * @recovery: repeats the finished commands, one at a time
 * @repeated: the core has released such a command
 * @recovered: is woken when @recovering ends
 */
struct tcmi_writeback {
	spinlock_t lock;	/* see above */
	struct list_head running;
	struct list_head finished;
	u64 tickets;
	u32 errors;
	bool recovering;
	u32 flushed;
	atomic_t cached_begun;
	atomic_t cached_ended;
	atomic_t compares;
	struct work_struct recovery;
	struct completion repeated;
	struct wait_queue_head recovered;
};

/**
 * struct tcmi_lu - a logical unit
 * @ref: one reference for each task set, and for each other user
 * @backstore: its backstore. The block size may be out of date.
 * @task_sets: the task sets that lead to it; see tcmi_lu_visit_task_sets()
 * @workers: run what may wait for the backstore
 * @state_lock: is held by each command that changes reservations or ALUA states
 * @fua: whether the device of an iblock backstore has FUA, or -1 until that is needed
 * @bytes: the size of the buffers that the backstore has
 * @progress: when the backstore last returned one of them, or got its first, in jiffies
 * @writeback: see there
 * @free: frees the record
 */
struct tcmi_lu {
	struct kref ref;
	struct tcmi_backstore backstore;
	struct xarray task_sets;
	struct tcmi_worker_pool workers;
	struct mutex state_lock;	/* see above */
	int fua;
	atomic_long_t bytes;
	unsigned long progress;
	struct tcmi_writeback writeback;
	struct rcu_work free;
};

/* Its work items may run on any CPU, and none of them waits for a command of this driver. */
extern struct workqueue_struct *tcmi_unbound_wq;

int tcmi_lus_init(void);
void tcmi_lus_exit(void);

struct tcmi_lu *tcmi_lu_find(int backstore);
struct tcmi_lu *tcmi_lu_get(const struct tcmi_backstore *backstore);
void tcmi_lu_put(struct tcmi_lu *lu);

#endif
