// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "compat.h"
#include "scsi/answer.h"
#include "scsi/execute.h"
#include "scsi/no_lun.h"
#include "scsi/reservation.h"
#include "scsi/unit_attention.h"
#include "scsi/verify.h"
#include "scsi/xcopy.h"

/* This failure leaves the sense data alone, so it serves for a command that has its answer. */
#define ALREADY_ANSWERED	TCM_LUN_BUSY

/*
 * The core would store the data of a READ that has the W bit, so that runs without data.
 * Test: test_a_cdb_that_contradicts_its_pdu_moves_no_data.
 */
static enum dma_data_direction direction_of(const struct tcmi_cmd *cmd)
{
	if (!cmd->write)
		return cmd->length ? DMA_FROM_DEVICE : DMA_NONE;
	return cmd->effect == TCMI_EFFECT_READ ? DMA_NONE : DMA_TO_DEVICE;
}

/*
 * The core takes the range of a flush for a transfer length. And with IMMED, a backend
 * completes the command before it flushes: fileio then reads freed memory, and iblock's bios
 * pile up beyond the session's window. So the core gets a flush of no blocks at the end of the
 * range, which checks just the range, and set_up() tells it what to flush.
 * Test: test_flush_with_immed_stays_a_task_until_the_backend_is_done.
 */
static void build_flush(const struct tcmi_cmd *cmd, u8 cdb[16])
{
	cdb[0] = SYNCHRONIZE_CACHE_16;
	if (!cmd->writeback.flushing)
		put_unaligned_be64(tcmi_cdb_end_lba(cmd->cdb), &cdb[2]);
}

/* tcm_disk gets its flushes as they are. */
static bool is_flush(const struct tcmi_cmd *cmd)
{
	return (cmd->effect == TCMI_EFFECT_FLUSH && !cmd->set->backstore.tcm_disk) ||
	       cmd->writeback.flushing;
}

/* The slot is taken before the core lists the command, since a reset would wait for it then. */
static void begin_preemption(struct tcmi_cmd *cmd)
{
	cmd->preemption = kzalloc(sizeof(*cmd->preemption), GFP_KERNEL | __GFP_NOFAIL);
	cmd->preemption->slot.backstore = cmd->set->backstore.id;
	cmd->preemption->slot.reset = true;
	tcmi_tmr_slot_wait(&cmd->preemption->slot);
}

/* This may wait for the backend, so it runs in a worker unless queue.c knows that it will not. */
void tcmi_execute_submit(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;
	struct tcmi_core_args args = {
		.se_sess = set->nexus->se_sess,
		.lun = set->lun,
		.backstore = &set->backstore,
		.wq = set->lu->workers.wq,
		.tag = cmd->tag,
		.cdb = cmd->cdb,
		.sense = cmd->sense,
		.direction = direction_of(cmd),
		.length = cmd->length,
		.buffer = cmd->buffer,
	};
	u8 substitute[16] = {};

	if (unlikely(is_flush(cmd))) {
		build_flush(cmd, substitute);
		args.cdb = substitute;
		args.direction = DMA_NONE;
	} else if (unlikely(cmd->as_read)) {
		tcmi_verify_as_read(cmd, substitute);
		args.cdb = substitute;
		args.length = cmd->scratch;
		args.direction = cmd->scratch ? DMA_FROM_DEVICE : DMA_NONE;
		args.first_page = DIV_ROUND_UP(cmd->length, PAGE_SIZE);
	}
	if (args.direction == DMA_NONE)
		args.length = 0;
	if (unlikely(!tcmi_core_parse(&cmd->core, &args)))
		return;
	if (unlikely(cmd->cdb[0] == PERSISTENT_RESERVE_OUT) && tcmi_core_emulates_pr(&cmd->core) &&
	    (tcmi_cmd_aborts_others(cmd) || tcmi_core_preempts_own_key(&cmd->core)))
		begin_preemption(cmd);
	if (unlikely(is_flush(cmd)) && cmd->writeback.tracked)
		tcmi_core_forbid_abort(&cmd->core);
	tcmi_core_submit(&cmd->core, READ_ONCE(set->nexus->first_lun));
}

/* SPC-4 5.15.2.4 */
static sense_reason_t check_alua(const struct tcmi_cmd *cmd)
{
	u8 class = cmd->info->alua;

	switch (tcmi_core_alua_state(&cmd->core)) {
	case SCSI_ACCESS_STATE_STANDBY:
		return class < TCMI_ALUA_STANDBY ? TCM_ALUA_TG_PT_STANDBY : TCM_NO_SENSE;
	case SCSI_ACCESS_STATE_UNAVAILABLE:
		return class < TCMI_ALUA_UNAVAILABLE ? TCM_ALUA_TG_PT_UNAVAILABLE : TCM_NO_SENSE;
	case SCSI_ACCESS_STATE_TRANSITIONING:
		return class < TCMI_ALUA_TRANSITIONING ? TCM_ALUA_STATE_TRANSITION : TCM_NO_SENSE;
	default:
		return TCM_NO_SENSE;
	}
}

/* Returns why the command must not run, if it must not. These are the checks, in their order. */
static __always_inline sense_reason_t check(struct tcmi_cmd *cmd, bool *no_op)
{
	/* A unit attention says that a command has done nothing, which is false for a repeat. */
	bool may_report = !cmd->writeback.repeated;
	sense_reason_t failure;

	if (unlikely(cmd->writeback.flushing))
		return TCM_NO_SENSE;
	if (tcmi_ua_may_be_pending(cmd) && may_report && tcmi_ua_look_and_report(cmd))
		return ALREADY_ANSWERED;
	failure = check_alua(cmd);
	if (likely(!failure) && unlikely(tcmi_reservation_may_apply(cmd)))
		failure = tcmi_reservation_check(cmd, no_op);
	if (likely(!failure) && tcmi_cmd_is_extended_copy(cmd))
		failure = tcmi_xcopy_check(cmd);
	/* If a change has just caused this failure, the host must hear of the change first. */
	if (unlikely(failure) && may_report && tcmi_ua_look_and_report(cmd))
		return ALREADY_ANSWERED;
	return failure;
}

static noinline bool drops_fua(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	if (!set->backstore.iblock || !(READ_ONCE(set->ua->lu.mode) & TCMI_MODE_WRITE_CACHE))
		return false;
	if (READ_ONCE(set->lu->fua) < 0)
		WRITE_ONCE(set->lu->fua, tcmi_core_iblock_has_fua(tcmi_core_device(&cmd->core)));
	return !READ_ONCE(set->lu->fua);
}

/* Tells the backend what the CDB does not: how durable a write must be, and what to flush. */
static void set_up(struct tcmi_cmd *cmd)
{
	u64 bytes;

	if (unlikely(is_flush(cmd))) {
		bytes = (cmd->writes.end - cmd->writes.start) * cmd->set->backstore.block_size;
		tcmi_core_set_flush_range(&cmd->core, cmd->writes.start,
					  bytes > U32_MAX ? 0 : bytes);
	} else if (cmd->effect == TCMI_EFFECT_WRITE) {
		if (cmd->set->backstore.fileio) {
			tcmi_core_set_fua(&cmd->core, cmd->writeback.fua);
		} else if (unlikely(tcmi_core_has_fua(&cmd->core) ||
				    tcmi_cmd_is_write_and_verify(cmd))) {
			tcmi_core_set_fua(&cmd->core, true);
			cmd->writeback.needs_flush = drops_fua(cmd);
		}
	}
}

struct state_change {
	struct work_struct work;
	struct tcmi_cmd *cmd;
	sense_reason_t failure;
};

static void change_state_work(struct work_struct *work)
{
	struct state_change *change = container_of(work, struct state_change, work);
	struct tcmi_cmd *cmd = change->cmd;
	bool aborts = cmd->preemption && tcmi_cmd_aborts_others(cmd);

	if (cmd->cdb[0] == PERSISTENT_RESERVE_OUT)
		change->failure = tcmi_core_run_pr_out(&cmd->core, cmd->set->nexus->state->isid,
						       aborts ? &cmd->preemption->victims : NULL);
	else
		change->failure = tcmi_core_run(&cmd->core);
}

/*
 * These two commands sleep while they hold references that others in the core spin on: the
 * removal of an ALUA group, or the command of another fabric. So they run in a thread that is
 * free to leave the CPU of whoever spins.
 */
static sense_reason_t change_state(struct tcmi_cmd *cmd)
{
	struct state_change change = { .cmd = cmd };

	tcmi_ua_begin_change(cmd);
	INIT_WORK_ONSTACK(&change.work, change_state_work);
	queue_work(tcmi_unbound_wq, &change.work);
	flush_work(&change.work);
	destroy_work_on_stack(&change.work);
	tcmi_ua_end_change(cmd, !change.failure);
	return change.failure;
}

/* The core changes the list of keys long before it changes their generation. */
static bool uses_state(const struct tcmi_cmd *cmd)
{
	if (cmd->cdb[0] == MAINTENANCE_OUT)
		return !cmd->set->backstore.passthrough;
	return (tcmi_cmd_is_persistent_reserve(cmd) || tcmi_cmd_is_reserve_or_release(cmd)) &&
	       tcmi_core_emulates_pr(&cmd->core);
}

/*
 * Commands that change reservations or ALUA states run one at a time, each with its checks.
 * Otherwise one would spin in the core on a registration that the other holds while it sleeps.
 * Test: test_hosts_that_fence_at_once_on_one_cpu_are_all_answered.
 */
static noinline sense_reason_t execute_alone(struct tcmi_cmd *cmd)
{
	struct tcmi_lu *lu = cmd->set->lu;
	sense_reason_t failure;
	bool no_op = false;

	if (!tcmi_core_may_wait(&cmd->core))
		return TCM_NO_SENSE;
	tcmi_core_get(&cmd->core);
	mutex_lock(&lu->state_lock);
	failure = check(cmd, &no_op);
	if (!failure && no_op)
		failure = tcmi_core_skip(&cmd->core);
	else if (!failure && cmd->info->direction == TCMI_DATA_OUT)
		failure = change_state(cmd);
	else if (!failure && cmd->cdb[0] == PERSISTENT_RESERVE_IN)
		failure = tcmi_core_run_pr_in(&cmd->core);
	else if (!failure)
		failure = tcmi_core_run(&cmd->core);
	mutex_unlock(&lu->state_lock);
	tcmi_core_put(&cmd->core);
	return failure;
}

/* The core calls this in place of the command's own function. */
sense_reason_t tcmi_execute_hook(struct tcmi_core_cmd *core)
{
	struct tcmi_cmd *cmd = container_of(core, struct tcmi_cmd, core);
	sense_reason_t failure;
	bool no_op = false;

	if (unlikely(cmd->effect == TCMI_EFFECT_UNKNOWN) && uses_state(cmd))
		return execute_alone(cmd);
	failure = check(cmd, &no_op);
	if (unlikely(failure))
		return failure;
	if (unlikely(no_op))
		return tcmi_core_skip(core);
	set_up(cmd);
	cmd->executed = true;
	return tcmi_core_run(core);
}

/*
 * The core's lookup may have refused a command for whatever has taken its LUN. In the place of
 * a missing LUN 0 it has a write-protected one, and the mapping may be back by now.
 */
static noinline bool lun_was_gone(const struct tcmi_cmd *cmd)
{
	struct tcmi_mapping mapping = tcmi_nexus_mapping(cmd->set->nexus, cmd->set->lun);

	return mapping.backstore != cmd->set->backstore.id ||
	       (!cmd->set->lun && !mapping.write_protect &&
		tcmi_cmd_sense_key(cmd) == DATA_PROTECT);
}

/* Reads the outcome of a command that the core has released. */
void tcmi_execute_collect(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;
	s64 residual = tcmi_core_residual(&cmd->core);

	if (unlikely(cmd->answered))
		return;
	if (unlikely(!tcmi_core_found_lun(&cmd->core)) && lun_was_gone(cmd)) {
		if (!tcmi_no_lun_hide(cmd))
			tcmi_cmd_replace_sense(cmd, TCMI_SENSE_NO_SUCH_LUN);
		return;
	}
	cmd->status = tcmi_core_status(&cmd->core);
	if (unlikely(cmd->as_read)) {
		tcmi_verify_compare(cmd, &set->ua->lu);
	} else if (unlikely(cmd->effect == TCMI_EFFECT_FLUSH)) {
		cmd->residual = cmd->length;
	} else {
		cmd->data_len = min(tcmi_core_data_len(&cmd->core), cmd->length);
		if (unlikely(residual)) {
			cmd->residual = abs(residual);
			cmd->overflow = residual < 0;
		}
	}
	if (unlikely(cmd->effect < TCMI_EFFECT_READ || residual || tcmi_cmd_has_failed(cmd)))
		tcmi_answer_correct(cmd);
}
