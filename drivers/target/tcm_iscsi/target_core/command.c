// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_proto.h>
#include <target/target_core_backend.h>

#include "compat.h"
#include "target_core/command.h"
#include "target_core/tmr.h"

static const struct tcmi_core_ops *scsi __read_mostly;

static struct tcmi_core_cmd *cmd_of(struct se_cmd *se_cmd)
{
	return container_of(se_cmd, struct tcmi_core_cmd, se_cmd);
}

/*
 * Returns a session for transport_register_session() or transport_free_session(), and its
 * ACL in @acl. target_setup_session() would add a command counter, which takes an RCU grace
 * period to stop, and the driver already knows which commands the core has.
 */
struct se_session *tcmi_core_session_alloc(struct se_portal_group *tpg, const char *acl_name,
					   struct se_node_acl **acl)
{
	struct se_session *se_sess = transport_alloc_session(TARGET_PROT_NORMAL);

	if (IS_ERR(se_sess))
		return se_sess;
	*acl = core_tpg_check_initiator_node_acl(tpg, (unsigned char *)acl_name);
	se_sess->se_node_acl = *acl;
	if (*acl)
		return se_sess;
	transport_free_session(se_sess);
	return ERR_PTR(-EACCES);
}

/*
 * With a PROTECT field in the CDB, the core replaces the initiator's length by the CDB's
 * before it compares the two, so it would write data that never came. It also sizes protection
 * information by the CDB alone, and oopses on an empty scatterlist if that has no blocks.
 * Test: test_lengths_that_contradict_the_cdb_are_refused_with_protection_information.
 */
static sense_reason_t check_protected_length(struct se_cmd *se_cmd, u32 length)
{
	if (se_cmd->data_direction == DMA_TO_DEVICE && se_cmd->data_length != length)
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	if (se_cmd->data_length > length || (se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT))
		return TCM_INVALID_CDB_FIELD;
	if (se_cmd->data_length < length) {
		se_cmd->se_cmd_flags |= SCF_UNDERFLOW_BIT;
		se_cmd->residual_count = length - se_cmd->data_length;
	}
	if (!se_cmd->prot_length) {
		se_cmd->prot_op = TARGET_PROT_NORMAL;
		se_cmd->prot_type = TARGET_DIF_TYPE0_PROT;
		se_cmd->prot_checks = 0;
	}
	return TCM_NO_SENSE;
}

/*
 * The core cuts a read to the room that the initiator offers, even in the middle of a block.
 * Test: test_a_read_reports_its_residual.
 */
static void read_whole_blocks(struct se_cmd *se_cmd, u32 block_size)
{
	if (unlikely(se_cmd->se_cmd_flags & SCF_OVERFLOW_BIT) &&
	    (se_cmd->se_cmd_flags & SCF_SCSI_DATA_CDB))
		se_cmd->data_length = ALIGN(se_cmd->data_length, block_size);
}

/*
 * Windows sends more data than the parameter list of PERSISTENT RESERVE OUT, and the core
 * accepts the list only at its exact length.
 * Test: test_windows_sends_control_cdbs_with_underflow.
 */
static void trim_parameter_list(struct se_cmd *se_cmd)
{
	if (unlikely(se_cmd->se_cmd_flags & SCF_UNDERFLOW_BIT) &&
	    se_cmd->t_task_cdb[0] == PERSISTENT_RESERVE_OUT &&
	    se_cmd->data_direction == DMA_TO_DEVICE)
		se_cmd->data_length -= se_cmd->residual_count;
}

/*
 * target_submit_prep() refuses a buffer that is shorter than the CDB's transfer length, so
 * the buffer is attached here. The scatterlist is cut to its length in place.
 */
static sense_reason_t attach_buffer(struct se_cmd *se_cmd, const struct tcmi_core_args *args)
{
	unsigned int i, pages = DIV_ROUND_UP(se_cmd->data_length, PAGE_SIZE);
	struct scatterlist *sg;

	if (!pages)
		return TCM_NO_SENSE;
	if (unlikely(args->first_page + pages > args->buffer->pages))
		return TCM_INVALID_CDB_FIELD;
	sg = &args->buffer->sg[args->first_page];
	/* Emulated commands fill in only the fields that they know. */
	if (!(se_cmd->se_cmd_flags & SCF_SCSI_DATA_CDB) && args->direction != DMA_TO_DEVICE)
		for (i = 0; i < pages; i++)
			clear_page(sg_virt(&sg[i]));
	sg[pages - 1].length = se_cmd->data_length - (pages - 1) * PAGE_SIZE;
	sg_mark_end(&sg[pages - 1]);
	se_cmd->t_data_sg = sg;
	se_cmd->t_data_nents = pages;
	se_cmd->se_cmd_flags |= SCF_PASSTHROUGH_SG_TO_MEM_NOALLOC;
	return TCM_NO_SENSE;
}

static sense_reason_t prepare(struct se_cmd *se_cmd, const struct tcmi_core_args *args)
{
	const struct tcmi_backstore *backstore = args->backstore;
	const struct se_device *dev = se_cmd->se_dev;
	sense_reason_t failure;

	/* The core has looked the LUN up again, and now holds the backstore that it found. */
	if (unlikely(dev->dev_index != backstore->id ||
		     (dev->dev_attrib.block_size ?: SZ_512) != backstore->block_size))
		return TCM_NON_EXISTENT_LUN;
	if (!backstore->passthrough) {
		if (unlikely(se_cmd->prot_op != TARGET_PROT_NORMAL)) {
			failure = check_protected_length(se_cmd, args->length);
			if (failure)
				return failure;
		}
		read_whole_blocks(se_cmd, backstore->block_size);
	}
	trim_parameter_list(se_cmd);
	return attach_buffer(se_cmd, args);
}

/*
 * Has the core look up the LUN and parse the CDB. Returns false if the command has failed,
 * and may be done already.
 *
 * Every command is SIMPLE here. The core would apply another task attribute only after a
 * write's data is in, and its count of running commands misses the aborted ones.
 */
bool tcmi_core_parse(struct tcmi_core_cmd *cmd, const struct tcmi_core_args *args)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;
	sense_reason_t failure;

	cmd->wq = args->wq;
	se_cmd->tag = args->tag;
	/*
	 * This fails only for a session that has been stopped. Without TARGET_SCF_ACK_KREF,
	 * check_stop_free() drops the last reference, unless an abort holds another.
	 */
	target_init_cmd(se_cmd, args->se_sess, args->sense, args->lun, args->length, TCM_SIMPLE_TAG,
			args->direction, 0);
	if (target_submit_prep(se_cmd, args->cdb, NULL, 0, NULL, 0, NULL, 0, GFP_KERNEL))
		return false;
	/*
	 * COMPARE AND WRITE takes a semaphore when it executes, and releases it in this
	 * callback, which the core also calls for a command that fails before that.
	 * Test: test_compare_and_write_that_cannot_run_neither_writes_nor_warns.
	 */
	cmd->compare = se_cmd->transport_complete_callback;
	se_cmd->transport_complete_callback = NULL;
	failure = prepare(se_cmd, args);
	if (unlikely(failure))
		transport_generic_request_failure(se_cmd, failure);
	return !failure;
}

static sense_reason_t execute_hook(struct se_cmd *se_cmd)
{
	struct tcmi_core_cmd *cmd = cmd_of(se_cmd);

	se_cmd->t_task_cdb[0] = cmd->opcode;
	se_cmd->orig_fe_lun = cmd->lun;
	return scsi->execute(cmd);
}

/*
 * The core's checks for unit attentions and reservations confuse the I_T nexuses of one
 * initiator. They, and the check of the ALUA state between them, let an INQUIRY pass. So each
 * command has that opcode until the core executes it, and the hook does the checks instead.
 * The first check still searches the ACL for the LUN, so it gets the one that it finds first.
 * Test: test_a_reservation_changes_no_other_check.
 */
void tcmi_core_submit(struct tcmi_core_cmd *cmd, u64 first_lun)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;

	cmd->opcode = se_cmd->t_task_cdb[0];
	cmd->execute = se_cmd->execute_cmd;
	cmd->lun = se_cmd->orig_fe_lun;
	se_cmd->orig_fe_lun = first_lun;
	se_cmd->t_task_cdb[0] = INQUIRY;
	se_cmd->execute_cmd = execute_hook;
	target_submit(se_cmd);
}

/* Returns a SCSI_ACCESS_STATE_*. The core itself handles the offline and LBA-dependent states. */
int tcmi_core_alua_state(const struct tcmi_core_cmd *cmd)
{
	const struct se_cmd *se_cmd = &cmd->se_cmd;
	struct t10_alua_tg_pt_gp *group;
	int state = 0;

	rcu_read_lock();
	group = rcu_dereference(se_cmd->se_lun->lun_tg_pt_gp);
	if (group)
		state = READ_ONCE(group->tg_pt_gp_alua_access_state);
	rcu_read_unlock();
	return unlikely(state) &&
	       !(se_cmd->se_dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH_ALUA) ? state : 0;
}

static void write_work(struct work_struct *work)
{
	struct se_cmd *se_cmd = container_of(work, struct se_cmd, work);
	struct exec_cmd_ops *ops = cmd_of(se_cmd)->backend_ops;
	sense_reason_t failure;

	se_cmd->protocol_data = ops;
	failure = ops->execute_rw(se_cmd, se_cmd->t_data_sg, se_cmd->t_data_nents, DMA_TO_DEVICE);
	if (failure)
		transport_generic_request_failure(se_cmd, failure);
}

/*
 * The core starts the write of COMPARE AND WRITE in its completion workqueue, which all
 * backstores share. Enough stalled disks would block every worker there.
 * Test: test_a_healthy_lun_is_served_beside_hundreds_of_stalled_ones.
 */
static sense_reason_t defer_write(struct se_cmd *se_cmd, struct scatterlist *sgl, u32 nents,
				  enum dma_data_direction direction)
{
	INIT_WORK(&se_cmd->work, write_work);
	queue_work(cmd_of(se_cmd)->wq, &se_cmd->work);
	return TCM_NO_SENSE;
}

static struct exec_cmd_ops deferring_ops = { .execute_rw = defer_write };

/*
 * The core's callback warns if it is told of a failed read, and older kernels go on to the
 * write after an abort. If the command has a status instead, they all release the semaphore.
 * Test: test_preempt_and_abort_keeps_a_compare_and_write_from_writing.
 */
static sense_reason_t compare(struct se_cmd *se_cmd, bool success, int *post_ret)
{
	struct tcmi_core_cmd *cmd = cmd_of(se_cmd);

	if ((!success || READ_ONCE(cmd->cancelled)) && !se_cmd->scsi_status)
		se_cmd->scsi_status = SAM_STAT_TASK_ABORTED;
	cmd->backend_ops = se_cmd->protocol_data;
	se_cmd->protocol_data = &deferring_ops;
	return cmd->compare(se_cmd, true, post_ret);
}

/* Executes a command that has passed all checks. If this succeeds, it may be done already. */
sense_reason_t tcmi_core_run(struct tcmi_core_cmd *cmd)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;

	if (unlikely(cmd->compare))
		se_cmd->transport_complete_callback = compare;
	/* The core would take a unit attention that belongs to all I_T nexuses of the ACL. */
	if (unlikely(cmd->opcode == REQUEST_SENSE))
		se_cmd->orig_fe_lun = U64_MAX;
	return cmd->execute(se_cmd);
}

/* Completes a command with GOOD, without executing it. */
sense_reason_t tcmi_core_skip(struct tcmi_core_cmd *cmd)
{
	target_complete_cmd(&cmd->se_cmd, SAM_STAT_GOOD);
	return TCM_NO_SENSE;
}

void tcmi_core_get(struct tcmi_core_cmd *cmd)
{
	kref_get(&cmd->se_cmd.cmd_kref);
}

void tcmi_core_put(struct tcmi_core_cmd *cmd)
{
	target_put_sess_cmd(&cmd->se_cmd);
}

static void execute_work(struct work_struct *work)
{
	struct se_cmd *se_cmd = container_of(work, struct se_cmd, work);
	sense_reason_t failure = execute_hook(se_cmd);

	if (failure)
		transport_generic_request_failure(se_cmd, failure);
}

/*
 * Prepares a command that will wait for others, before its hook does so. Returns false if the
 * hook will be called again in another thread. With submit_type=2 the first call is in a work
 * item of the core that PREEMPT AND ABORT flushes. That also waits for every command with its
 * victim's key, and the core has given this one the holder's.
 * Test: test_preempt_and_abort_works_when_the_core_queues_commands.
 */
bool tcmi_core_may_wait(struct tcmi_core_cmd *cmd)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;

	se_cmd->pr_res_key = 0;
	if (current_work() != &se_cmd->se_dev->queues[se_cmd->cpuid].sq.work)
		return true;
	INIT_WORK(&se_cmd->work, execute_work);
	queue_work(cmd->wq, &se_cmd->work);
	return false;
}

/* A write's data is all there, so it goes on at once. */
static int write_pending(struct se_cmd *se_cmd)
{
	target_execute_cmd(se_cmd);
	return 0;
}

/* Any result but 0 from these two would start the core's retries for a full queue. */
static int queue_data_in(struct se_cmd *se_cmd)
{
	cmd_of(se_cmd)->data_len = se_cmd->data_length;
	return 0;
}

static int queue_status(struct se_cmd *se_cmd)
{
	return 0;
}

/* A reset fails only if its LUN is gone, and the end of a command shows whether it was aborted. */
static void queue_tm_rsp(struct se_cmd *se_cmd)
{
}

static void aborted_task(struct se_cmd *se_cmd)
{
	se_cmd->scsi_status = SAM_STAT_TASK_ABORTED;
}

/* The core does not touch the command after this call. */
static void release_cmd(struct se_cmd *se_cmd)
{
	if (unlikely(se_cmd->se_cmd_flags & SCF_SCSI_TMR_CDB))
		tcmi_core_tmr_release(se_cmd);
	else
		scsi->done(cmd_of(se_cmd));
}

static int get_cmd_state(struct se_cmd *se_cmd)
{
	return se_cmd->t_state;
}

void tcmi_core_fill_fabric_ops(struct target_core_fabric_ops *fabric,
			       const struct tcmi_core_ops *ops)
{
	scsi = ops;
	fabric->max_data_sg_nents = TCMI_DISK_TRANSFER_MAX / PAGE_SIZE;
	fabric->write_pending = write_pending;
	fabric->queue_data_in = queue_data_in;
	fabric->queue_status = queue_status;
	fabric->queue_tm_rsp = queue_tm_rsp;
	fabric->aborted_task = aborted_task;
	fabric->check_stop_free = target_put_sess_cmd;
	fabric->release_cmd = release_cmd;
	fabric->get_cmd_state = get_cmd_state;
	tcmi_call_directly(fabric);
}
