// SPDX-License-Identifier: GPL-2.0
/* A command's way through its states; RFC 7143 11.3. */
#include <linux/slab.h>
#include <scsi/scsi_common.h>
#include <trace/events/tcm_iscsi.h>

#include "scsi/core.h"
#include "scsi/tmf.h"

static struct kmem_cache *command_cache __read_mostly;

static struct tcmi_command *command_of(struct tcmi_task *task)
{
	return container_of(task, struct tcmi_command, task);
}

/* Never makes the reserved tag, whatever the lower half. */
u32 tcmi_command_tag(struct tcmi_command *cmd)
{
	if (!cmd->tag)
		cmd->tag = (cmd->task.sess->nexus->last_tag++ % S16_MAX + 1) << 16;
	return cmd->tag;
}

/*
 * The command will not run. It still takes its turn in the task set and waits
 * for data that is on its way (RFC 7143 11.4.2). The first failure counts.
 */
void tcmi_command_fail(struct tcmi_command *cmd, u8 status)
{
	if (!tcmi_command_has_failed(cmd))
		cmd->status = status;
}

void tcmi_command_check_condition(struct tcmi_command *cmd, u32 sense)
{
	if (tcmi_command_has_failed(cmd))
		return;
	cmd->status = SAM_STAT_CHECK_CONDITION;
	scsi_build_sense_buffer(0, cmd->sense, sense >> 16, sense >> 8, sense);
}

static bool reports_attention(const struct tcmi_command *cmd)
{
	struct scsi_sense_hdr sense;

	return cmd->status == SAM_STAT_CHECK_CONDITION &&
	       scsi_normalize_sense(cmd->sense, sizeof(cmd->sense), &sense) &&
	       sense.sense_key == UNIT_ATTENTION;
}

/* RFC 7143 4.2.2.3.4 a, d, f. Any unit attention may be the first after an abort. */
static bool needs_fence(struct tcmi_command *cmd)
{
	bool needed = cmd->unit->fence_next || reports_attention(cmd) ||
		      tcmi_cdb_aborts_others(cmd->cdb);

	if (likely(!needed))
		return false;
	cmd->unit->fence_next = false;
	return tcmi_session_param(cmd->task.sess, TCMI_KEY_TASK_REPORTING) !=
	       TCMI_REPORTING_RFC3720;
}

/* The command has its status, and no data is on its way. May free it. */
void tcmi_command_finish(struct tcmi_command *cmd)
{
	if (unlikely(cmd->silent || cmd->aborting)) {
		tcmi_task_free(&cmd->task);
		return;
	}
	tcmi_unit_leave(cmd);
	cmd->task.fenced = needs_fence(cmd);
	if (unlikely(cmd->status == SAM_STAT_CHECK_CONDITION))
		tcmi_aca_fault(cmd);
	if (!cmd->in.len) {
		tcmi_unit_release_data(cmd);
		if (unlikely(cmd->length && !cmd->write)) {
			cmd->residual_flag = ISCSI_FLAG_CMD_UNDERFLOW;
			cmd->residual = cmd->length;
		}
	}
	/* An R2T that was due is not any more, and must not keep its place past a fence. */
	tcmi_task_unqueue(&cmd->task);
	tcmi_task_send(&cmd->task);
}

/* Takes an enabled command as far as it can go now. May free it. */
void tcmi_command_step(struct tcmi_command *cmd)
{
	if (cmd->state != TCMI_COMMAND_ENABLED || (cmd->write && !tcmi_data_out_step(cmd)))
		return;
	if (unlikely(tcmi_command_has_failed(cmd) ||
		     (cmd->unit->attentions && tcmi_attention_intercept(cmd))))
		tcmi_command_finish(cmd);
	else
		tcmi_core_run(cmd);
}

static void command_deliver(struct tcmi_task *task)
{
	struct tcmi_command *cmd = command_of(task);
	struct tcmi_nexus *nexus = task->sess->nexus;
	struct tcmi_lun lun = tcmi_nexus_lun(nexus, cmd->lun);

	task->sess->counters.commands++;
	trace_tcmi_command_start(task->sess->id, &task->req, cmd->lun, cmd->cdb[0], cmd->length);
	if (unlikely(nexus->function_count) && tcmi_tmf_preempts(cmd)) {
		tcmi_task_free(task);
		return;
	}
	tcmi_cdb_vet(cmd, &lun);
	/* The core answers for LUN 0 even if it is not mapped. */
	if (lun.device || !cmd->lun)
		cmd->unit = tcmi_nexus_unit(nexus, cmd->lun);
	if (unlikely(!cmd->unit)) {
		tcmi_command_fail(cmd, SAM_STAT_BUSY);
		cmd->unit = &nexus->nowhere;
	}
	if (unlikely(cmd->unit->aca || cmd->attribute == ISCSI_ATTR_ACA))
		tcmi_aca_admit(cmd);
	tcmi_unit_enter(cmd->unit, cmd);
}

static bool command_emit(struct tcmi_task *task)
{
	struct tcmi_command *cmd = command_of(task);

	if (cmd->state == TCMI_COMMAND_DONE)
		return tcmi_data_in_emit(cmd);
	if (likely(!tcmi_command_has_failed(cmd)) || tcmi_data_out_is_open(cmd))
		return tcmi_data_out_emit(cmd);
	/* An ACA condition has overtaken its R2T, so no data will come to move it on. */
	tcmi_task_unqueue(task);
	tcmi_command_step(cmd);
	return false;
}

static void command_cancel(struct tcmi_task *task, bool lost)
{
	struct tcmi_command *cmd = command_of(task);

	/* RFC 3783 5: as if by CHECK CONDITION, and the next command is told. */
	if (lost && cmd->unit && !cmd->silent && !task->answered) {
		__set_bit(TCMI_ATTENTION_LOST, &cmd->unit->attentions);
		tcmi_aca_fault(cmd);
	}
	if (cmd->state != TCMI_COMMAND_RUNNING) {
		tcmi_task_free(task);
		return;
	}
	cmd->silent = true;
	tcmi_task_forget(task);
	/* The initiator will retry it, and the original must not land after that. */
	if (!tcmi_core_withdraw(cmd) && lost)
		tcmi_unit_mark_lost(cmd);
}

static void command_returned(struct tcmi_task *task)
{
	struct tcmi_command *cmd = command_of(task);

	tcmi_core_collect(cmd);
	/* SAM-5 5.6: the core aborts it for another initiator, but tells nobody in time. */
	if (unlikely(cmd->core_aborted) && cmd->silent)
		__set_bit(TCMI_ATTENTION_CLEARED, &cmd->unit->attentions);
	if (unlikely(cmd->awaited))
		tcmi_abort_wake();
	if (unlikely(cmd->cdb[0] == INQUIRY))
		tcmi_aca_advertise(cmd);
	tcmi_command_finish(cmd);
}

static void command_release(struct tcmi_task *task)
{
	struct tcmi_command *cmd = command_of(task);

	if (cmd->state != TCMI_COMMAND_ARRIVING)
		trace_tcmi_command_end(task->sess->id, &task->req, cmd->status, task->answered,
				       task->born);
	if (unlikely(tcmi_data_out_is_open(cmd)))
		tcmi_session_expect_strays(task->sess);
	tcmi_unit_leave(cmd);
	task->sess->nexus->granted -= cmd->granted;
	tcmi_cdb_free(cmd);
	kmem_cache_free(command_cache, cmd);
}

static const struct tcmi_task_ops command_ops = {
	.deliver = command_deliver,
	.emit = command_emit,
	.cancel = command_cancel,
	.returned = command_returned,
	.release = command_release,
};

/* RFC 7143 7.2.2: goes on from its current state, on @conn. May free it. */
void tcmi_command_reassign(struct tcmi_command *cmd, struct tcmi_conn *conn, u32 exp_data_sn)
{
	tcmi_task_move(&cmd->task, conn);
	if (cmd->state == TCMI_COMMAND_DONE) {
		tcmi_data_in_restart(cmd, exp_data_sn);
		tcmi_task_send(&cmd->task);
	} else if (cmd->write && cmd->state != TCMI_COMMAND_RUNNING) {
		tcmi_data_out_abandon(cmd);
		tcmi_command_step(cmd);
	}
}

/* RFC 7143 11.3.1, 11.3.4. Returns what is wrong with @req, or NULL. */
static const char *format_error(const struct iscsi_scsi_req *req, u32 data_len)
{
	u32 length = be32_to_cpu(req->data_length);

	if ((req->flags & ISCSI_FLAG_CMD_ATTR_MASK) > ISCSI_ATTR_ACA)
		return "a command has a reserved task attribute";
	if (!(req->flags & (ISCSI_FLAG_CMD_FINAL | ISCSI_FLAG_CMD_WRITE)))
		return "a command is neither final nor a write";
	if (length && !(req->flags & (ISCSI_FLAG_CMD_READ | ISCSI_FLAG_CMD_WRITE)))
		return "a command has a length but no direction";
	if (data_len > (req->flags & ISCSI_FLAG_CMD_WRITE ? length : 0))
		return "a command has more data than it announces";
	return NULL;
}

int tcmi_command_header(struct tcmi_conn *conn)
{
	const u8 both_ways = ISCSI_FLAG_CMD_READ | ISCSI_FLAG_CMD_WRITE;
	struct tcmi_rx *rx = &conn->link->rx;
	struct iscsi_scsi_req *req = (void *)&rx->hdr;
	const char *error = format_error(req, rx->data_len);
	struct tcmi_command *cmd;
	int err;

	if (unlikely(error))
		return tcmi_conn_format_error(conn, error);
	cmd = kmem_cache_zalloc(command_cache, GFP_KERNEL);
	if (unlikely(!cmd))
		return -ENOMEM;
	tcmi_task_init(&cmd->task, &command_ops, conn);
	cmd->lun = scsilun_to_int(&req->lun);
	cmd->length = be32_to_cpu(req->data_length);
	cmd->attribute = req->flags & ISCSI_FLAG_CMD_ATTR_MASK;
	cmd->write = cmd->length && (req->flags & ISCSI_FLAG_CMD_WRITE);

	err = tcmi_cdb_read(cmd, rx->ahs);
	if (unlikely(err)) {
		tcmi_task_free(&cmd->task);
		return err == -EPROTO ? tcmi_conn_format_error(conn, "a malformed AHS") : err;
	}
	/* The core has no bidirectional commands. */
	if (unlikely((req->flags & both_ways) == both_ways && cmd->length))
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_OPCODE);
	conn->incoming = &cmd->task;
	if (cmd->write)
		tcmi_data_out_begin(cmd, rx->data_len);
	return 0;
}

int tcmi_commands_init(void)
{
	command_cache = KMEM_CACHE(tcmi_command, SLAB_HWCACHE_ALIGN);
	return command_cache ? 0 : -ENOMEM;
}

void tcmi_commands_exit(void)
{
	kmem_cache_destroy(command_cache);
}
