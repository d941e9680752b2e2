/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Establishes and reports unit attentions; SAM-5 5.14. The core has one queue for an ACL and
 * a LUN, which the first session to ask would empty, and it raises none for most changes. So
 * its queue is distributed to the I_T nexuses of the ACL, and other changes are found by
 * comparing the state of a logical unit with what an I_T nexus has last seen.
 */
#ifndef _TCMI_SCSI_UNIT_ATTENTION_H
#define _TCMI_SCSI_UNIT_ATTENTION_H

#include "arbiter/shared.h"
#include "scsi/nexus.h"

/* These establish unit attentions. The first may be called in any context. */
void tcmi_ua_establish(struct tcmi_ua_queue *queue, unsigned long uas);
void tcmi_ua_start(struct tcmi_nexus *nexus);
void tcmi_ua_update(struct tcmi_nexus *nexus, u64 lun);
void tcmi_ua_establish_by_rules(const struct tcmi_shared *shared);
void tcmi_ua_note_lost_writes(int backstore);
void tcmi_ua_loss_reported(struct tcmi_ua_queue *queue, u32 losses, bool heard);

/* These enclose a command that changes reservations or ALUA states, under its state_lock. */
void tcmi_ua_begin_change(struct tcmi_cmd *cmd);
void tcmi_ua_end_change(struct tcmi_cmd *cmd, bool succeeded);

/* These report them. */
u32 tcmi_ua_sense(const struct tcmi_ua_queue *queue, enum tcmi_ua ua);
bool tcmi_ua_report(struct tcmi_cmd *cmd, unsigned long among);
bool tcmi_ua_look_and_report(struct tcmi_cmd *cmd);
void tcmi_ua_look_again(struct tcmi_task_set *set);
void tcmi_ua_luns_reported(struct tcmi_nexus_state *state);

/* One look for new unit attentions covers the reads and writes that had arrived, for a tick. */
static inline bool tcmi_ua_may_be_pending(const struct tcmi_cmd *cmd)
{
	const struct tcmi_task_set *set = cmd->set;

	/* This pairs with the release in tcmi_ua_look_and_report(). */
	return (s32)(cmd->batch - smp_load_acquire(&set->ua_checked)) > 0 ||
	       jiffies - READ_ONCE(set->ua_checked_at) || cmd->effect < TCMI_EFFECT_READ ||
	       (READ_ONCE(set->ua->pending) & ~TCMI_UAS_OF_COMMANDS);
}

#endif
