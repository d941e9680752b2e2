// SPDX-License-Identifier: GPL-2.0
/*
 * The core gets a command with its buffer filled or ready, and holds all the
 * references to the se_cmd. Its callbacks merely take notes. When it drops the
 * last one, whether after success, failure or an abort, the command returns to
 * its session: one way back, and no state that the two have to agree on.
 */
#include <linux/blkdev.h>
#include <linux/slab.h>
#include <scsi/scsi_common.h>
#include <target/target_core_fabric.h>

#include "compat.h"
#include "scsi/core.h"
#include "scsi/layer.h"

#define SYNCHRONIZE_CACHE_IMMED	BIT(1)

/* A LOGICAL UNIT RESET in the core. */
struct reset {
	struct se_cmd se_cmd;
	struct completion released;
	u8 response;
};

/* Apart from the sessions' queue, so that blocked backends cannot use up its workers. */
static struct workqueue_struct *submit_wq __read_mostly;

/*
 * Whether a parsed command stays within the @lent bytes of its buffer. Backends
 * that pass CDBs through ignore max_data_sg_nents, and protection information is
 * sized by the CDB alone, whatever the initiator said that it would transfer.
 */
static bool fits(struct se_cmd *se_cmd, u32 lent)
{
	if (unlikely(se_cmd->prot_op != TARGET_PROT_NORMAL)) {
		if (se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT)
			return false;
		/* For no blocks, the core would build a scatterlist of no entries, and oops. */
		if (!se_cmd->prot_length) {
			se_cmd->prot_op = TARGET_PROT_NORMAL;
			se_cmd->prot_type = TARGET_DIF_TYPE0_PROT;
			se_cmd->prot_checks = 0;
		}
	}
	return se_cmd->data_length <= lent;
}

/*
 * Not through target_submit_prep(), which refuses a buffer that is shorter than
 * the CDB's. The scatterlist is cut in place, so a buffer is lent only once.
 */
static void lend_buffer(struct tcmi_command *cmd)
{
	struct tcmi_buffer *buf = &cmd->task.buffer;
	struct se_cmd *se_cmd = &cmd->se_cmd;
	bool medium = se_cmd->se_cmd_flags & SCF_SCSI_DATA_CDB;
	unsigned int i, pages;

	/* A read that overflows still reads whole blocks. */
	if (unlikely(se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT) && medium)
		se_cmd->data_length = min_t(u32, buf->pages * PAGE_SIZE,
					    roundup(se_cmd->data_length,
						    se_cmd->se_dev->dev_attrib.block_size));
	/* Windows sends more than the parameter list, which the core takes only at its length. */
	if (unlikely(cmd->cdb[0] == PERSISTENT_RESERVE_OUT) && cmd->write &&
	    (se_cmd->se_cmd_flags & SCF_UNDERFLOW_BIT))
		se_cmd->data_length -= se_cmd->residual_count;
	pages = DIV_ROUND_UP(se_cmd->data_length, PAGE_SIZE);
	if (!pages)
		return;
	/* Emulated commands fill in only the fields that they know. */
	if (!medium && !cmd->write)
		for (i = 0; i < pages; i++)
			clear_page(sg_virt(&buf->sg[i]));
	buf->sg[pages - 1].length = se_cmd->data_length - (pages - 1) * PAGE_SIZE;
	sg_mark_end(&buf->sg[pages - 1]);
	se_cmd->t_data_sg = buf->sg;
	se_cmd->t_data_nents = pages;
	se_cmd->se_cmd_flags |= SCF_PASSTHROUGH_SG_TO_MEM_NOALLOC;
}

/*
 * With IMMED, a backend completes the command and only then flushes. fileio reads
 * it when it may be freed, and iblock's bios pile up beyond the session's window.
 */
static void await_flush(struct se_cmd *se_cmd)
{
	u8 *cdb = se_cmd->t_task_cdb;

	if (unlikely(cdb[0] == SYNCHRONIZE_CACHE || cdb[0] == SYNCHRONIZE_CACHE_16))
		cdb[1] &= ~SYNCHRONIZE_CACHE_IMMED;
}

static void submit(struct tcmi_command *cmd, struct se_session *se_sess)
{
	enum dma_data_direction direction = tcmi_cdb_direction(cmd);
	u32 length = direction == DMA_NONE ? 0 : cmd->length;
	struct se_cmd *se_cmd = &cmd->se_cmd;

	if (atomic_cmpxchg(&cmd->claim, TCMI_CLAIM_NONE, TCMI_CLAIM_SUBMITTED) != TCMI_CLAIM_NONE) {
		tcmi_task_return(&cmd->task);
		return;
	}
	se_cmd->tag = be32_to_cpu((__force __be32)cmd->task.req.itt);
	/*
	 * This fails only for a session with a command counter. Without ACK_KREF,
	 * check_stop_free() drops the last reference but for that of an abort.
	 */
	target_init_cmd(se_cmd, se_sess, cmd->sense, cmd->lun, length, TCM_SIMPLE_TAG, direction,
			0);
	/* If this fails, it has given the command a status and released it. */
	if (target_submit_prep(se_cmd, cmd->cdb, NULL, 0, NULL, 0, NULL, 0, GFP_KERNEL))
		return;
	if (unlikely(!fits(se_cmd, min_t(u32, length, TCMI_TRANSFER_MAX)))) {
		transport_generic_request_failure(se_cmd, TCM_INVALID_CDB_FIELD);
		return;
	}
	lend_buffer(cmd);
	await_flush(se_cmd);
	if (unlikely(se_cmd->se_cmd_flags & SCF_COMPARE_AND_WRITE))
		tcmi_core_guard_compare(cmd);
	target_submit(se_cmd);
}

/* Runs without the session's lock. Its commands keep the core's session registered. */
void tcmi_core_submit_work(struct work_struct *work)
{
	struct tcmi_unit *unit = container_of(work, struct tcmi_unit, submit);
	struct llist_node *first = llist_reverse_order(llist_del_all(&unit->runnable));
	struct tcmi_command *cmd, *next;
	struct blk_plug plug;

	blk_start_plug(&plug);
	llist_for_each_entry_safe(cmd, next, first, runnable)
		submit(cmd, unit->nexus->se_sess);
	blk_finish_plug(&plug);
}

void tcmi_core_run(struct tcmi_command *cmd)
{
	cmd->state = TCMI_COMMAND_RUNNING;
	if (llist_add(&cmd->runnable, &cmd->unit->runnable))
		queue_work_on(READ_ONCE(cmd->task.sess->cpu), submit_wq, &cmd->unit->submit);
}

/* Whether a running command will never reach the core. It is returned all the same. */
bool tcmi_core_withdraw(struct tcmi_command *cmd)
{
	return atomic_cmpxchg(&cmd->claim, TCMI_CLAIM_NONE, TCMI_CLAIM_WITHDRAWN) !=
	       TCMI_CLAIM_SUBMITTED;
}

/* Reads the outcome of a command that has been returned. */
void tcmi_core_collect(struct tcmi_command *cmd)
{
	const struct se_cmd *se_cmd = &cmd->se_cmd;

	if (unlikely(atomic_read(&cmd->claim) == TCMI_CLAIM_WITHDRAWN || cmd->core_aborted)) {
		cmd->status = SAM_STAT_TASK_ABORTED;
		/*
		 * Without TAS, another initiator's reset is silent. One of our own
		 * may also catch later commands, for which the initiator still waits.
		 */
		cmd->silent |= cmd->core_aborted && !cmd->unit->nexus->function_count;
		return;
	}
	if (unlikely(se_cmd->scsi_status == SAM_STAT_CHECK_CONDITION && !cmd->sense[0]))
		tcmi_command_check_condition(cmd, TCMI_SENSE_NO_ANSWER);
	cmd->status = se_cmd->scsi_status;
	if (cmd->has_data && !cmd->write)
		cmd->in.len = min(se_cmd->data_length, cmd->length);
	if (unlikely(se_cmd->se_cmd_flags & (SCF_OVERFLOW_BIT | SCF_UNDERFLOW_BIT))) {
		cmd->residual = se_cmd->residual_count;
		cmd->residual_flag = se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT ?
				     ISCSI_FLAG_CMD_OVERFLOW : ISCSI_FLAG_CMD_UNDERFLOW;
		/* The core leaves its overflow standing when a command then returns less. */
		if (cmd->has_data && cmd->in.len < cmd->length) {
			cmd->residual_flag = ISCSI_FLAG_CMD_UNDERFLOW;
			cmd->residual = cmd->length - cmd->in.len;
		}
	}
}

/*
 * Has the core release reservations, raise unit attentions and abort the commands
 * of other fabrics. Waits for those, so must be called from a thread that may.
 */
bool tcmi_core_reset(struct tcmi_nexus *nexus, u64 lun)
{
	struct reset *reset = kzalloc(sizeof(*reset), GFP_KERNEL);
	bool done = false;

	if (!reset)
		return false;
	init_completion(&reset->released);
	if (!target_submit_tmr(&reset->se_cmd, nexus->se_sess, NULL, lun, NULL, TMR_LUN_RESET,
			       GFP_KERNEL, 0, 0)) {
		wait_for_completion_state(&reset->released, TASK_IDLE);
		done = reset->response == TMR_FUNCTION_COMPLETE ||
		       reset->response == TMR_LUN_DOES_NOT_EXIST;
	}
	kfree(reset);
	return done;
}

static void execute_work(struct work_struct *work)
{
	target_execute_cmd(container_of(work, struct se_cmd, work));
}

/*
 * The data is all there, so go on in this thread, which may block. That also sees an
 * abort. But with submit_type=2 this is a work item of the core, which a PREEMPT AND
 * ABORT flushes.
 */
static int write_pending(struct se_cmd *se_cmd)
{
	struct tcmi_command *cmd = tcmi_core_command(se_cmd);

	if (unlikely(tcmi_cdb_aborts_others(cmd->cdb)) && current_work() != &cmd->unit->submit) {
		INIT_WORK(&se_cmd->work, execute_work);
		queue_work(submit_wq, &se_cmd->work);
	} else {
		target_execute_cmd(se_cmd);
	}
	return 0;
}

/* Anything but 0 from these two would start the core's retries for a full queue. */
static int queue_data_in(struct se_cmd *se_cmd)
{
	tcmi_core_command(se_cmd)->has_data = true;
	return 0;
}

static int queue_status(struct se_cmd *se_cmd)
{
	return 0;
}

static void queue_tm_rsp(struct se_cmd *se_cmd)
{
	container_of(se_cmd, struct reset, se_cmd)->response = se_cmd->se_tmr_req->response;
}

/* Only without TAS; with it, an abort comes as a status. */
static void aborted_task(struct se_cmd *se_cmd)
{
	if (!(se_cmd->se_cmd_flags & SCF_SCSI_TMR_CDB))
		tcmi_core_command(se_cmd)->core_aborted = true;
}

/* The core itself touches neither the command nor its session after this. */
static void release_cmd(struct se_cmd *se_cmd)
{
	if (unlikely(se_cmd->se_cmd_flags & SCF_SCSI_TMR_CDB))
		complete(&container_of(se_cmd, struct reset, se_cmd)->released);
	else
		tcmi_task_return(&tcmi_core_command(se_cmd)->task);
}

static int get_cmd_state(struct se_cmd *se_cmd)
{
	return TCMI_COMMAND_RUNNING;
}

static u32 sess_get_index(struct se_session *se_sess)
{
	const struct tcmi_session *sess = se_sess->fabric_sess_ptr;

	return sess->id;
}

/* Stored reservations hold the ISID in this spelling. */
static u32 sess_get_initiator_sid(struct se_session *se_sess, unsigned char *buf, u32 size)
{
	const struct tcmi_session *sess = se_sess->fabric_sess_ptr;

	return snprintf(buf, size, "%6phN", sess->isid);
}

void tcmi_scsi_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	ops->max_data_sg_nents = TCMI_TRANSFER_MAX / PAGE_SIZE;
	ops->write_pending = write_pending;
	ops->queue_data_in = queue_data_in;
	ops->queue_status = queue_status;
	ops->queue_tm_rsp = queue_tm_rsp;
	ops->aborted_task = aborted_task;
	ops->check_stop_free = target_put_sess_cmd;
	ops->release_cmd = release_cmd;
	ops->get_cmd_state = get_cmd_state;
	ops->sess_get_index = sess_get_index;
	ops->sess_get_initiator_sid = sess_get_initiator_sid;
	tcmi_call_directly(ops);
}

int tcmi_core_init(void)
{
	submit_wq = alloc_workqueue("tcmi_submit", WQ_PERCPU, WQ_MAX_ACTIVE);
	return submit_wq ? 0 : -ENOMEM;
}

void tcmi_core_exit(void)
{
	destroy_workqueue(submit_wq);
}
