// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>
#include <linux/slab.h>
#include <target/target_core_fabric.h>

#include "target_core/tmr.h"

#define ABORTS_PER_BACKSTORE	16
#define SLOTS_MAX		128

struct tmr {
	struct tcmi_tmr_owner *owner;
	struct tcmi_tmr_slot slot;
	struct se_cmd se_cmd;
};

/* This lock guards the list of slots. */
static DEFINE_SPINLOCK(slots_lock);
static LIST_HEAD(slots);
static DECLARE_WAIT_QUEUE_HEAD(slot_freed);

/*
 * A reset or a PREEMPT AND ABORT holds a mutex of its device while it waits for commands, so
 * it deadlocks with a PREEMPT AND ABORT that waits for that mutex. Admit one at a time. Each
 * request also occupies a worker of the system's workqueue until its commands have ended, and
 * a dead handler could take all of those. So admit only a limited number of aborts.
 * Test: test_resets_and_a_preemption_that_wait_together_all_end.
 */
static bool take_slot(struct tcmi_tmr_slot *slot)
{
	unsigned int all = 0, alike = 0;
	struct tcmi_tmr_slot *other;
	bool free;

	spin_lock(&slots_lock);
	list_for_each_entry(other, &slots, node) {
		all++;
		alike += other->backstore == slot->backstore && other->reset == slot->reset;
	}
	free = slot->reset ? !alike : alike < ABORTS_PER_BACKSTORE && all < SLOTS_MAX;
	if (free)
		list_add(&slot->node, &slots);
	spin_unlock(&slots_lock);
	return free;
}

void tcmi_tmr_slot_wait(struct tcmi_tmr_slot *slot)
{
	wait_event_idle(slot_freed, take_slot(slot));
}

void tcmi_tmr_slot_release(struct tcmi_tmr_slot *slot)
{
	spin_lock(&slots_lock);
	list_del(&slot->node);
	spin_unlock(&slots_lock);
	wake_up_all(&slot_freed);
}

static atomic_t *counter_of(struct tmr *tmr)
{
	return tmr->slot.reset ? &tmr->owner->resets : &tmr->owner->aborts;
}

void tcmi_core_tmr_release(struct se_cmd *se_cmd)
{
	struct tmr *tmr = container_of(se_cmd, struct tmr, se_cmd);
	void (*done)(void *data) = tmr->owner->done;
	void *data = tmr->owner->data;

	tcmi_tmr_slot_release(&tmr->slot);
	rcu_read_lock();
	atomic_dec_return_release(counter_of(tmr));
	done(data);
	rcu_read_unlock();
	kfree(tmr);
}

/* Returns false if there is no slot or no memory for the request at the moment. */
bool tcmi_core_tmr_submit(struct tcmi_tmr_owner *owner, struct se_session *se_sess, u64 lun,
			  int backstore, enum tcm_tmreq_table function, u64 tag)
{
	struct tmr *tmr = kzalloc(sizeof(*tmr), GFP_KERNEL);

	if (!tmr)
		return false;
	tmr->owner = owner;
	tmr->slot.backstore = backstore;
	tmr->slot.reset = function == TMR_LUN_RESET;
	if (!take_slot(&tmr->slot)) {
		kfree(tmr);
		return false;
	}
	atomic_inc(counter_of(tmr));
	if (!target_submit_tmr(&tmr->se_cmd, se_sess, NULL, lun, NULL, function, GFP_KERNEL, tag,
			       0))
		return true;
	tcmi_core_tmr_release(&tmr->se_cmd);
	return false;
}
