/* SPDX-License-Identifier: GPL-2.0 */
/* The two task management requests that the target core performs: ABORT TASK and LUN RESET. */
#ifndef _TCMI_CORE_TMR_H
#define _TCMI_CORE_TMR_H

#include <target/target_core_base.h>

/**
 * struct tcmi_tmr_slot - admits one request that waits for other commands inside the core
 * @node: in the list of all slots that are taken
 * @backstore: the id of the backstore whose commands it waits for
 * @reset: the request is a reset or a PREEMPT AND ABORT, and not the abort of one command
 */
struct tcmi_tmr_slot {
	struct list_head node;
	int backstore;
	bool reset;
};

/**
 * struct tcmi_tmr_owner - counts the requests that the core holds for one task set
 * @aborts: the number of ABORT TASK requests
 * @resets: the number of LUN RESET requests
 * @done: is called with @data after a count has dropped. The owner may be gone by then, and
 *	only rcu_read_lock() keeps @data.
 * @data: the argument of @done
 */
struct tcmi_tmr_owner {
	atomic_t aborts;
	atomic_t resets;
	void (*done)(void *data);
	void *data;
};

void tcmi_tmr_slot_wait(struct tcmi_tmr_slot *slot);
void tcmi_tmr_slot_release(struct tcmi_tmr_slot *slot);

bool tcmi_core_tmr_submit(struct tcmi_tmr_owner *owner, struct se_session *se_sess, u64 lun,
			  int backstore, enum tcm_tmreq_table function, u64 tag);
void tcmi_core_tmr_release(struct se_cmd *se_cmd);

static inline bool tcmi_core_is_resetting(const struct tcmi_tmr_owner *owner)
{
	return atomic_read_acquire(&owner->resets);
}

static inline bool tcmi_core_has_tmrs(const struct tcmi_tmr_owner *owner)
{
	return tcmi_core_is_resetting(owner) || atomic_read_acquire(&owner->aborts);
}

#endif
