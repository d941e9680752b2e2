// SPDX-License-Identifier: GPL-2.0
#include "scsi/execute.h"
#include "scsi/unit_attention.h"
#include "scsi/writeback.h"
#include "scsi/xcopy.h"

#define CDB_FUA		BIT(3)	/* in byte 1 */

static struct tcmi_cmd *first_of(struct list_head *list)
{
	return list_first_entry_or_null(list, struct tcmi_cmd, writeback.node);
}

static bool has_succeeded(const struct tcmi_cmd *cmd)
{
	return cmd->executed && tcmi_core_status(&cmd->core) == SAM_STAT_GOOD;
}

/* The core gives these keys to every error of the backend, and to every failed copy. */
static bool has_io_error(const struct tcmi_cmd *cmd)
{
	return cmd->executed && tcmi_core_status(&cmd->core) == SAM_STAT_CHECK_CONDITION &&
	       (tcmi_cmd_sense_key(cmd) == NOT_READY || tcmi_cmd_sense_key(cmd) == COPY_ABORTED);
}

/* The result of a command that the core has aborted is not known. */
static bool may_have_taken_an_error(const struct tcmi_cmd *cmd)
{
	return unlikely(tcmi_core_status(&cmd->core)) &&
	       (has_io_error(cmd) ||
		(cmd->executed && tcmi_core_status(&cmd->core) == SAM_STAT_TASK_ABORTED));
}

static void prepare_next_step(struct tcmi_cmd *cmd, bool flushing)
{
	cmd->writeback.flushing = flushing;
	cmd->executed = false;
	memset(cmd->sense, 0, sizeof(cmd->sense));
	tcmi_core_reset_cmd(&cmd->core);
}

/* Executes one step and waits for it. Returns true if it may have taken an error. */
static bool execute_alone(struct tcmi_cmd *cmd, bool flushing)
{
	prepare_next_step(cmd, flushing);
	tcmi_execute_submit(cmd);
	wait_for_completion_state(&cmd->writeback.lu->writeback.repeated, TASK_IDLE);
	return may_have_taken_an_error(cmd);
}

/*
 * The blocks that a comparison or a copy has read may have changed, by its own first attempt.
 * And a comparison in the page cache is not held back, so it may have replaced a write's data.
 */
static bool may_repeat(const struct tcmi_cmd *cmd)
{
	const struct tcmi_writeback_cmd *own = &cmd->writeback;

	if (cmd->effect != TCMI_EFFECT_FLUSH && !own->lu->backstore.o_dsync &&
	    own->compares != atomic_read(&own->lu->writeback.compares))
		return false;
	return !READ_ONCE(cmd->ending) && !tcmi_cmd_is_compare_and_write(cmd) &&
	       !tcmi_cmd_is_extended_copy(cmd);
}

static bool execute_all_steps(struct tcmi_cmd *cmd)
{
	return execute_alone(cmd, false) ||
	       (cmd->writeback.needs_flush && has_succeeded(cmd) && execute_alone(cmd, true));
}

/* Returns true if the command may have taken an error again. */
static bool repeat(struct tcmi_cmd *cmd)
{
	if (!has_succeeded(cmd) && !has_io_error(cmd))
		return false;
	if (!may_repeat(cmd)) {
		cmd->writeback.in_doubt = has_succeeded(cmd) ||
					  !list_is_singular(&cmd->writeback.lu->writeback.finished);
		return false;
	}
	cmd->writeback.repeated = true;
	if (!execute_all_steps(cmd))
		return false;
	/* Its flush has also written what others had left in the same folio, which may be large. */
	if (cmd->writeback.flushing && has_io_error(cmd) && may_repeat(cmd))
		execute_all_steps(cmd);
	return true;
}

/* Linux does not say whose pages it could not write, and it does not try them again. */
static bool may_have_lost_cached_writes(struct tcmi_lu *lu)
{
	struct tcmi_writeback *wb = &lu->writeback;

	return !lu->backstore.o_dsync && atomic_read(&wb->cached_begun) != wb->flushed;
}

/* This runs when a command has failed and none is running any more. */
static void recover(struct work_struct *work)
{
	struct tcmi_lu *lu = container_of(work, struct tcmi_lu, writeback.recovery);
	struct tcmi_writeback *wb = &lu->writeback;
	bool lost = false, failed = false, failed_again = false;
	struct tcmi_cmd *cmd, *next;

	list_for_each_entry(cmd, &wb->finished, writeback.node) {
		failed |= may_have_taken_an_error(cmd);
		/* Another fabric may have written to the cache. */
		lost |= cmd->effect == TCMI_EFFECT_FLUSH && has_io_error(cmd) &&
			!lu->backstore.o_dsync;
		failed_again |= repeat(cmd);
	}
	if (lost || ((failed || failed_again) && may_have_lost_cached_writes(lu))) {
		pr_warn_ratelimited("backstore %d may have lost cached writes; the next flush of each host will fail\n",
				    lu->backstore.id);
		tcmi_ua_note_lost_writes(lu->backstore.id);
	}

	spin_lock_irq(&wb->lock);
	wb->errors += failed_again;
	list_for_each_entry_safe(cmd, next, &wb->finished, writeback.node)
		tcmi_transport->hand_back(cmd);
	INIT_LIST_HEAD(&wb->finished);
	wb->recovering = false;
	spin_unlock_irq(&wb->lock);
	wake_up_all(&wb->recovered);
}

/* Hands back the finished commands beside which no command is running any more. */
static void release_finished(struct tcmi_writeback *wb)
{
	struct tcmi_cmd *cmd, *oldest = first_of(&wb->running);

	while ((cmd = first_of(&wb->finished)) &&
	       (!oldest || oldest->writeback.ticket > cmd->writeback.ticket)) {
		list_del(&cmd->writeback.node);
		if (cmd->effect == TCMI_EFFECT_FLUSH && has_succeeded(cmd))
			wb->flushed = cmd->writeback.cached;
		tcmi_transport->hand_back(cmd);
	}
}

/* This is called in any context when the core releases @cmd. Returns true if it keeps it. */
bool tcmi_writeback_hold(struct tcmi_cmd *cmd)
{
	struct tcmi_writeback_cmd *own = &cmd->writeback;
	struct tcmi_writeback *wb = &own->lu->writeback;
	struct workqueue_struct *wq = own->lu->workers.wq;
	unsigned long flags;

	if (unlikely(own->repeated)) {
		complete(&wb->repeated);
		return true;
	}
	if (own->is_cached)
		atomic_inc(&wb->cached_ended);
	if (!own->tracked)
		return false;

	spin_lock_irqsave(&wb->lock, flags);
	list_move_tail(&own->node, &wb->finished);
	own->ticket = wb->tickets;
	if (may_have_taken_an_error(cmd)) {
		wb->errors++;
		wb->recovering = true;
	} else if (own->flushing && own->errors != wb->errors) {
		/* Another command has taken an error between the write and its flush. */
		wb->recovering = true;
	}
	if (likely(!wb->recovering)) {
		release_finished(wb);
	} else if (list_empty(&wb->running)) {
		INIT_WORK(&wb->recovery, recover);
		queue_work(wq, &wb->recovery);
	}
	spin_unlock_irqrestore(&wb->lock, flags);
	return true;
}

/* Returns false for a copy that would make the worker of another logical unit wait. */
static bool track(struct tcmi_cmd *cmd)
{
	struct tcmi_writeback *wb = &cmd->writeback.lu->writeback;

	spin_lock_irq(&wb->lock);
	while (unlikely(wb->recovering)) {
		spin_unlock_irq(&wb->lock);
		if (cmd->writeback.lu != cmd->set->lu)
			return false;
		wait_event_idle(wb->recovered, !READ_ONCE(wb->recovering));
		spin_lock_irq(&wb->lock);
	}
	cmd->writeback.tracked = true;
	cmd->writeback.ticket = ++wb->tickets;
	cmd->writeback.cached = atomic_read(&wb->cached_ended);
	list_add_tail(&cmd->writeback.node, &wb->running);
	spin_unlock_irq(&wb->lock);
	return true;
}

/* SBC-3 4.15.3: GOOD promises the medium with FUA, and for every write without a write cache. */
static bool must_reach_medium(const struct tcmi_cmd *cmd)
{
	if (!(READ_ONCE(cmd->set->ua->lu.mode) & TCMI_MODE_WRITE_CACHE))
		return true;
	return cmd->effect == TCMI_EFFECT_WRITE && cmd->cdb[0] != WRITE_6 &&
	       ((cmd->cdb[1] & CDB_FUA) || tcmi_cmd_is_write_and_verify(cmd));
}

static void plan_write(struct tcmi_cmd *cmd)
{
	struct tcmi_writeback_cmd *own = &cmd->writeback;
	const struct tcmi_backstore *backstore = &own->lu->backstore;
	/* No flush can be sent to the other end of a copy. */
	bool durable = own->lu == cmd->set->lu && must_reach_medium(cmd);

	if (cmd->effect != TCMI_EFFECT_WRITE || !backstore->o_dsync)
		own->needs_flush = durable;
	else
		own->fua = durable && backstore->async;
	own->compares = atomic_read(&own->lu->writeback.compares);
	if (tcmi_cmd_is_compare_and_write(cmd))
		atomic_inc(&own->lu->writeback.compares);
	own->errors = READ_ONCE(own->lu->writeback.errors);
	own->is_cached = !backstore->o_dsync && !durable;
	if (own->is_cached)
		atomic_inc(&own->lu->writeback.cached_begun);
}

/* Returns false without memory. The command keeps a reference to any other LU than its own. */
static bool find_lu(struct tcmi_cmd *cmd)
{
	struct tcmi_backstore backstore;

	cmd->writeback.lu = cmd->set->lu;
	if (!tcmi_cmd_is_extended_copy(cmd) || cmd->writeback.flushing)
		return true;
	backstore = tcmi_xcopy_destination(cmd);
	if (!backstore.fileio)
		cmd->writeback.lu = NULL;
	else if (backstore.id != cmd->set->backstore.id)
		cmd->writeback.lu = tcmi_lu_get(&backstore);
	return cmd->writeback.lu || !backstore.fileio;
}

/* This takes the place of tcmi_execute_submit(). */
void tcmi_writeback_submit(struct tcmi_cmd *cmd)
{
	struct tcmi_writeback_cmd *own = &cmd->writeback;
	bool is_flush = cmd->effect == TCMI_EFFECT_FLUSH || own->flushing;
	bool ready = find_lu(cmd);

	if (likely(own->lu)) {
		if (!is_flush && own->lu == cmd->set->lu)
			wait_event_idle(own->lu->writeback.recovered,
					!READ_ONCE(own->lu->writeback.recovering));
		if (!is_flush)
			plan_write(cmd);
		/* Without O_DSYNC, a write does not look for errors. */
		if (is_flush || own->lu->backstore.o_dsync)
			ready = track(cmd);
	}
	if (likely(ready))
		return tcmi_execute_submit(cmd);
	cmd->status = SAM_STAT_BUSY;
	cmd->answered = true;
	tcmi_transport->hand_back(cmd);
}

/* Follows tcmi_execute_collect(). Returns true if @cmd must be submitted again for its flush. */
bool tcmi_writeback_collect(struct tcmi_cmd *cmd)
{
	struct tcmi_writeback_cmd *own = &cmd->writeback;
	struct tcmi_ua_queue *ua = cmd->set->ua;
	u32 losses = READ_ONCE(ua->losses), format = tcmi_sense_format(&ua->lu);

	if (unlikely(own->lu != cmd->set->lu) && own->lu)
		tcmi_lu_put(own->lu);
	if (cmd->effect == TCMI_EFFECT_FLUSH && (cmd->executed || own->repeated) &&
	    unlikely(cmd->losses != losses)) {
		/* Linux retries neither of these, which would succeed, even on another path. */
		tcmi_cmd_replace_sense(cmd, format | (cmd->set->backstore.tcm_disk ?
						      TCMI_SENSE_NOT_RECORDED :
						      TCMI_SENSE_WRITES_LOST));
		cmd->losses = losses;
		cmd->reports_loss = true;
	} else if (unlikely(tcmi_cmd_has_failed(cmd)) && cmd->effect == TCMI_EFFECT_FLUSH &&
		   tcmi_cmd_sense(cmd) == TCMI_SENSE_NOT_RECORDED) {
		/* tcm_disk says this only once, and cannot know whether the host has heard it. */
		cmd->losses = losses;
		cmd->reports_loss = true;
	} else if (own->in_doubt || ((own->repeated || own->flushing) && !cmd->executed)) {
		tcmi_cmd_replace_sense(cmd, TCMI_SENSE_OUTCOME_UNKNOWN | format);
	}
	if (likely(!own->needs_flush) || own->flushing || tcmi_cmd_has_failed(cmd))
		return false;
	prepare_next_step(cmd, true);
	return true;
}
