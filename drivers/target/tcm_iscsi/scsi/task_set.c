// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "scsi/aca.h"
#include "scsi/cdb.h"
#include "scsi/execute.h"
#include "scsi/memory.h"
#include "scsi/no_lun.h"
#include "scsi/port_groups.h"
#include "scsi/rate.h"
#include "scsi/reservation.h"
#include "scsi/stats.h"
#include "scsi/task_set.h"
#include "scsi/unit_attention.h"
#include "scsi/writeback.h"

/* The next command to the LUN reports it, even if the LUN has another backstore by then. */
void tcmi_task_set_establish_ua(struct tcmi_task_set *set, enum tcmi_ua ua)
{
	if (set->ua)
		tcmi_ua_establish(set->ua, BIT(ua));
}

static bool jumps_the_queue(const struct tcmi_cmd *cmd)
{
	return cmd->attribute == TCMI_HEAD_OF_QUEUE || cmd == cmd->set->aca_task;
}

static bool is_barrier(const struct tcmi_cmd *cmd)
{
	return cmd->attribute > TCMI_SIMPLE;
}

static void mark_waiting(struct tcmi_task_set *set)
{
	if (list_empty(&set->waiting))
		list_add_tail(&set->waiting, &set->nexus->waiting);
}

static __always_inline void start(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	set->barriers += is_barrier(cmd);
	set->atomics += tcmi_cmd_is_compare_and_write(cmd);
	tcmi_rate_spend(cmd);
	list_add_tail(&cmd->node, &set->started);
}

static void leave(struct tcmi_cmd *cmd, enum tcmi_state from)
{
	struct tcmi_task_set *set = cmd->set;

	tcmi_stats_end(cmd, cmd->state == TCMI_DONE);
	list_del(&cmd->node);
	if (from != TCMI_DORMANT) {
		set->barriers -= is_barrier(cmd);
		set->atomics -= tcmi_cmd_is_compare_and_write(cmd);
	}
	if (unlikely(cmd == set->aca_task))
		set->aca_task = NULL;
	/* Under a rate limit commands keep ending, and must not leave their room in the window. */
	if (unlikely(set->stalled) && set->nexus->memory.stalled_cmds)
		set->nexus->memory.stalled_cmds--;
}

/* Tells whether an earlier command with the same blocks is in the backend, or waits to be. */
static bool is_overlapped(const struct tcmi_cmd *cmd)
{
	const struct tcmi_cmd *other;

	list_for_each_entry(other, &cmd->set->started, node) {
		if (other == cmd)
			break;
		if (unlikely(tcmi_cmds_conflict(cmd, other)) && tcmi_state_in_backend(other->state))
			return true;
	}
	return false;
}

/*
 * While such a command is in the backend, those whose blocks overlap run in the order in which
 * their data was in. A block device keeps no order among reads and writes anyway.
 */
static bool needs_order(const struct tcmi_cmd *cmd)
{
	const struct tcmi_backstore *backstore = &cmd->set->backstore;

	return cmd->effect == TCMI_EFFECT_WRITE ? backstore->file_based :
	       cmd->effect == TCMI_EFFECT_MODIFY && (backstore->file_based || backstore->tcm_disk);
}

static __always_inline void run(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	cmd->since = jiffies;
	tcmi_stats_run(cmd);
	if (unlikely(!list_is_last(&cmd->node, &set->started)))
		list_move_tail(&cmd->node, &set->started);
	if (unlikely(cmd->effect == TCMI_EFFECT_MODIFY) && cmd->info->blocks == TCMI_BLOCKS_LIST)
		tcmi_cdb_read_parameter_list(cmd);
	if (set->writers && is_overlapped(cmd)) {
		cmd->overlapped = true;
		set->overlapped++;
		mark_waiting(set);
	} else {
		tcmi_queue_add(&set->queue, cmd, &set->nexus->acl->se_acl);
	}
}

static void clear_overlapped(struct tcmi_cmd *cmd)
{
	cmd->overlapped = false;
	cmd->set->overlapped--;
}

/* RFC 7143 4.2.2.3.4 a, c, d and f. Any unit attention may be the first after an abort. */
static void finish(struct tcmi_cmd *cmd, enum tcmi_state from)
{
	bool fence = cmd->set->fence_next || tcmi_cmd_aborts_others(cmd);

	cmd->set->fence_next = false;
	if (unlikely(cmd->status == SAM_STAT_CHECK_CONDITION))
		fence |= tcmi_aca_fault(cmd) || tcmi_cmd_sense_key(cmd) == UNIT_ATTENTION;
	leave(cmd, from);
	tcmi_transport->send_status(cmd, fence);
}

/* This is the only place where the state of a command changes. */
static __always_inline void apply(struct tcmi_cmd *cmd, enum tcmi_state from, enum tcmi_event event)
{
	enum tcmi_state to = tcmi_next_state(from, event);
	struct tcmi_task_set *set = cmd->set;

	if (WARN_ON_ONCE(to == TCMI_NEVER) || to == from)
		return;
	cmd->state = to;
	if (tcmi_state_in_backend(from) != tcmi_state_in_backend(to)) {
		tcmi_memory_set_in_backend(cmd, tcmi_state_in_backend(to));
		if (needs_order(cmd))
			set->writers += tcmi_state_in_backend(to) ? 1 : -1;
	}
	if (unlikely(tcmi_state_is_awaited(from))) {
		set->lost -= from == TCMI_LOST;
		wake_up_all(&tcmi_tmf_progress);
	}

	switch (to) {
	case TCMI_ENABLED:
		if (from == TCMI_DORMANT)
			start(cmd);
		break;
	case TCMI_DRAINING:
		tcmi_cmd_fail(cmd, SAM_STAT_TASK_ABORTED);
		break;
	case TCMI_RUNNING:
		run(cmd);
		break;
	case TCMI_LOST:
		set->lost++;
		break;
	case TCMI_DONE:
		finish(cmd, from);
		break;
	case TCMI_GONE:
		if (from != TCMI_ARRIVING && from != TCMI_DONE)
			leave(cmd, from);
		tcmi_transport->free(cmd);
		break;
	default:
		break;
	}
}

noinline void tcmi_cmd_event(struct tcmi_cmd *cmd, enum tcmi_event event)
{
	apply(cmd, cmd->state, event);
}

/* This is tcmi_cmd_event(), compiled for the @usual state of an event that every command has. */
static __always_inline void usual_event(struct tcmi_cmd *cmd, enum tcmi_state usual,
					enum tcmi_event event)
{
	if (likely(cmd->state == usual))
		apply(cmd, usual, event);
	else
		tcmi_cmd_event(cmd, event);
}

/*
 * This is for whoever is about to end @cmd. It takes back one that is only on its way to the
 * core, or waits for an arbiter. Returns false if the command stays in its backend.
 */
bool tcmi_cmd_withdraw(struct tcmi_cmd *cmd)
{
	if (!tcmi_state_in_backend(cmd->state))
		return true;
	WRITE_ONCE(cmd->ending, true);
	if (cmd->overlapped)
		clear_overlapped(cmd);
	else if (cmd->pr_request ? !tcmi_pr_queue_withdraw(cmd->pr_request) :
				   !tcmi_queue_withdraw(&cmd->set->queue, cmd))
		return false;
	tcmi_cmd_event(cmd, TCMI_WITHDRAW);
	return true;
}

/* Returns true if a command that is about to run has been answered instead. */
static __always_inline bool answer_here(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	if (unlikely(!set->ua)) {
		tcmi_no_lun_answer(cmd);
		return true;
	}
	return unlikely(READ_ONCE(set->ua->pending) & TCMI_UAS_OF_COMMANDS) &&
	       tcmi_ua_report(cmd, TCMI_UAS_OF_COMMANDS);
}

/*
 * Takes a command that waits for its data as far as it can go now. One that has failed still
 * waits for the data that is on its way; RFC 7143 11.4.2.
 */
void tcmi_cmd_step(struct tcmi_cmd *cmd)
{
	if (cmd->state != TCMI_ENABLED && cmd->state != TCMI_DRAINING)
		return;
	if (cmd->write && !tcmi_transport->receive_data(cmd))
		return tcmi_stats_wait(cmd);
	if (unlikely(tcmi_cmd_has_failed(cmd) || answer_here(cmd)))
		tcmi_cmd_event(cmd, TCMI_FAIL);
	else
		usual_event(cmd, TCMI_ENABLED, TCMI_RUN);
}

/* Reads the outcome of a command from the core. Returns true if it has gone on to another step. */
static bool collect(struct tcmi_cmd *cmd)
{
	tcmi_execute_collect(cmd);
	if ((cmd->writeback.lu || cmd->writeback.needs_flush || cmd->effect == TCMI_EFFECT_FLUSH) &&
	    tcmi_writeback_collect(cmd) && cmd->state <= TCMI_AWAITED) {
		tcmi_queue_add(&cmd->set->queue, cmd, &cmd->set->nexus->acl->se_acl);
		return true;
	}
	if (likely(!cmd->for_arbiter) || tcmi_cmd_has_failed(cmd))
		return false;
	if (cmd->cdb[0] == MAINTENANCE_IN)
		return cmd->state == TCMI_RUNNING && tcmi_port_groups_ask_arbiter(cmd);
	cmd->data_len = 0;
	/* Task management that waits for a command must not have to wait for an arbiter. */
	if (cmd->state == TCMI_RUNNING && tcmi_reservation_ask_arbiter(cmd))
		return true;
	tcmi_cmd_fail(cmd, SAM_STAT_BUSY);
	return false;
}

static noinline void handle_failure(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	if (cmd->status == SAM_STAT_RESERVATION_CONFLICT &&
	    (set->ua->lu.mode & TCMI_MODE_CONFLICT_UA))
		tcmi_task_set_establish_ua(set, TCMI_UA_PREVIOUS_CONFLICT);
	/* A REPORT LUNS that has failed has not told the host of the change. */
	if (!cmd->answered && cmd->ua) {
		tcmi_ua_establish(set->ua, cmd->ua);
		cmd->ua = 0;
	}
	/*
	 * SAM-5 5.6: without TAS, an abort by another initiator is silent. A reset by this one
	 * may also catch later commands, for whose status it still waits.
	 */
	if (cmd->status == SAM_STAT_TASK_ABORTED && !set->nexus->tmf_count &&
	    !tcmi_nexus_mapping(set->nexus, set->lun).tas) {
		tcmi_task_set_establish_ua(set, TCMI_UA_COMMANDS_CLEARED);
		tcmi_cmd_event(cmd, TCMI_CANCEL);
	}
}

/* The core or an arbiter has handed @cmd back. */
void tcmi_cmd_returned(struct tcmi_cmd *cmd)
{
	if (likely(!cmd->pr_request) && collect(cmd))
		return;
	if (unlikely(cmd->preempted) && cmd->executed) {
		cmd->status = SAM_STAT_TASK_ABORTED;
		cmd->data_len = 0;
	}
	if (unlikely(tcmi_cmd_has_failed(cmd)))
		handle_failure(cmd);
	else if (unlikely(cmd->cdb[0] == INQUIRY))
		tcmi_aca_advertise(cmd);
	usual_event(cmd, TCMI_RUNNING, TCMI_RETURN);
}

/* Ends @cmd without a status. It is @lost if the initiator has not asked for that. */
void tcmi_cmd_cancel(struct tcmi_cmd *cmd, bool lost)
{
	/* RFC 3783 5: it ends as if in CHECK CONDITION, and the next command is told. */
	if (lost && cmd->set && cmd->state != TCMI_FORGOTTEN && cmd->state != TCMI_LOST) {
		tcmi_task_set_establish_ua(cmd->set, TCMI_UA_COMMANDS_LOST);
		tcmi_aca_fault(cmd);
	}
	tcmi_cmd_withdraw(cmd);
	tcmi_cmd_event(cmd, lost ? TCMI_LOSE : TCMI_CANCEL);
}

/* The transport is about to free @cmd. What it has not told the host, a later command must. */
void tcmi_cmd_release(struct tcmi_cmd *cmd, bool status_was_sent)
{
	tcmi_memory_refund(cmd);
	if (unlikely(cmd->ua) && !status_was_sent)
		tcmi_ua_establish(cmd->set->ua, cmd->ua);
	if (unlikely(cmd->reports_loss))
		tcmi_ua_loss_reported(cmd->set->ua, cmd->losses, status_was_sent &&
				      cmd->status == SAM_STAT_CHECK_CONDITION);
	if (unlikely(cmd->pr_request))
		kfree(cmd->pr_request);
}

/* Commands that follow a function on their task set start only after it. */
static bool waits_for_tmf(const struct tcmi_task_set *set)
{
	const struct tcmi_tmf *tmf;

	list_for_each_entry(tmf, &set->nexus->tmfs, node)
		if (tcmi_tmf_covers_task_set(tmf, set->lun))
			return true;
	return false;
}

/* SBC-3 5.2: nothing may come between the comparison and the write. The core allows much. */
static noinline bool would_break_atomicity(const struct tcmi_cmd *cmd)
{
	const struct tcmi_cmd *other;

	list_for_each_entry(other, &cmd->set->started, node)
		if ((tcmi_cmd_is_compare_and_write(cmd) || tcmi_cmd_is_compare_and_write(other)) &&
		    tcmi_cmds_conflict(cmd, other))
			return true;
	return false;
}

static __always_inline bool must_wait(const struct tcmi_cmd *cmd)
{
	const struct tcmi_task_set *set = cmd->set;

	/* The initiator will retry a lost command, and the original must not land after that. */
	if (unlikely(set->lost || waits_for_tmf(set)))
		return true;
	if (unlikely(cmd->status == SAM_STAT_ACA_ACTIVE))
		return false;
	if (unlikely(set->atomics || tcmi_cmd_is_compare_and_write(cmd)) &&
	    would_break_atomicity(cmd))
		return true;
	if (jumps_the_queue(cmd))
		return false;
	return set->barriers || (cmd->attribute == TCMI_ORDERED && !list_empty(&set->started));
}

/* If this returns true, the command has its buffer. */
static __always_inline bool may_start(struct tcmi_cmd *cmd)
{
	if (must_wait(cmd) || !tcmi_rate_allows(cmd))
		return false;
	if (likely(tcmi_memory_grant(cmd)))
		return true;
	tcmi_transport->request_acks(cmd->set->nexus);
	return false;
}

static void advance(struct tcmi_task_set *set)
{
	struct tcmi_cmd *cmd;

	while ((cmd = list_first_entry_or_null(&set->dormant, struct tcmi_cmd, node)) &&
	       may_start(cmd)) {
		list_del(&cmd->node);
		usual_event(cmd, TCMI_DORMANT, TCMI_ENABLE);
		tcmi_cmd_step(cmd);
	}
}

static void advance_overlapped(struct tcmi_task_set *set)
{
	struct tcmi_cmd *cmd;

	list_for_each_entry(cmd, &set->started, node) {
		if (!cmd->overlapped || is_overlapped(cmd))
			continue;
		clear_overlapped(cmd);
		tcmi_queue_add(&set->queue, cmd, &set->nexus->acl->se_acl);
	}
}

/* Returns true if another command than before is now the first to wait for memory. */
static bool advance_waiting(struct tcmi_nexus *nexus)
{
	struct tcmi_nexus_memory *memory = &nexus->memory;
	struct tcmi_task_set *set, *next;
	bool changed;

	memory->next_in_line = U64_MAX;
	list_for_each_entry_safe(set, next, &nexus->waiting, waiting) {
		if (set->overlapped)
			advance_overlapped(set);
		advance(set);
		if (list_empty(&set->dormant) && !set->overlapped)
			list_del_init(&set->waiting);
	}
	changed = memory->first_in_line != memory->next_in_line;
	memory->first_in_line = memory->next_in_line;
	return changed;
}

/* Starts what has been waiting. The session calls this whenever anything may have changed. */
void tcmi_task_sets_advance(struct tcmi_nexus *nexus)
{
	while (!list_empty(&nexus->waiting) && advance_waiting(nexus))
		;
	tcmi_memory_watch_stalls(nexus);
	if (unlikely(nexus->tmf_count))
		wake_up_all(&tcmi_tmf_progress);
}

static void admit(struct tcmi_cmd *cmd, struct tcmi_nexus *nexus)
{
	struct tcmi_mapping mapping = {};

	if (unlikely(nexus->batch.many_luns))
		cmd->set = tcmi_nexus_known_task_set(nexus, cmd->lun);
	if (unlikely(cmd->set)) {
		cmd->clear_at = jiffies ?: 1;
	} else {
		mapping = tcmi_nexus_mapping(nexus, cmd->lun);
		if (likely(mapping.backstore != TCMI_NO_BACKSTORE))
			cmd->set = tcmi_nexus_task_set(nexus, cmd->lun, &mapping);
	}
	if (likely(cmd->set)) {
		tcmi_cdb_admit(cmd, &cmd->set->backstore, &mapping);
		if (unlikely(cmd->effect == TCMI_EFFECT_FLUSH))
			cmd->losses = READ_ONCE(cmd->set->ua->losses_reported);
		return;
	}
	cmd->set = &nexus->no_lun;
	if (tcmi_nexus_mapping(nexus, cmd->lun).backstore == TCMI_NO_BACKSTORE)
		tcmi_no_lun_admit(cmd);
	else
		tcmi_cmd_fail(cmd, SAM_STAT_BUSY);
}

/* This is called in CmdSN order. @cmd belongs to the backstore that its LUN leads to now. */
void tcmi_cmd_deliver(struct tcmi_cmd *cmd, struct tcmi_nexus *nexus)
{
	struct tcmi_task_set *set;

	cmd->serial = nexus->serial + 1;
	WRITE_ONCE(nexus->serial, cmd->serial);
	cmd->batch = nexus->batch.first ?: cmd->serial;
	/* The initiator may reuse its tag while the core still has a command that it gave up. */
	cmd->tag |= cmd->serial << 32;
	admit(cmd, nexus);
	set = cmd->set;
	if (unlikely(set->aca || cmd->attribute == TCMI_ACA))
		tcmi_aca_admit(cmd);
	if (unlikely(set->stalled))
		tcmi_memory_count_stalled(cmd);
	tcmi_stats_deliver(cmd);
	usual_event(cmd, TCMI_ARRIVING, TCMI_DELIVER);

	/* Most commands start as they are delivered, and are never in the list of dormant ones. */
	if (likely(list_empty(&set->dormant)) && may_start(cmd)) {
		usual_event(cmd, TCMI_DORMANT, TCMI_ENABLE);
		return tcmi_cmd_step(cmd);
	}
	tcmi_stats_wait(cmd);
	if (jumps_the_queue(cmd))
		list_add(&cmd->node, &set->dormant);
	else
		list_add_tail(&cmd->node, &set->dormant);
	mark_waiting(set);
	advance(set);
}
