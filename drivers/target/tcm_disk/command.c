// SPDX-License-Identifier: GPL-2.0
/* The life of a command: its workers, its turn among those that change blocks, and its answer. */
#include "disk.h"

#define READ_ERROR		TCMD_SENSE(MEDIUM_ERROR, 0x11, 0x00)
#define WRITE_ERROR		TCMD_SENSE(MEDIUM_ERROR, 0x0c, 0x00)
#define INTERNAL_FAILURE	TCMD_SENSE(HARDWARE_ERROR, 0x44, 0x00)
#define READ_ONLY		TCMD_SENSE(DATA_PROTECT, 0x27, 0x00)
#define NO_SPACE		TCMD_SENSE(DATA_PROTECT, 0x27, 0x07)
#define COPY_FAILED		TCMD_SENSE(COPY_ABORTED, 0x0d, 0x01)
#define TRY_AGAIN		TCMD_SENSE(ABORTED_COMMAND, 0x08, 0x00)

/* The command covers @blocks from the LBA in its CDB. Returns NULL without memory. */
struct tcmd_cmd *tcmd_cmd_alloc(struct se_cmd *se_cmd, int (*run)(struct tcmd_cmd *cmd),
				u64 blocks, unsigned int vec_count)
{
	struct tcmd_disk *disk = tcmd_disk(se_cmd->se_dev);
	struct tcmd_cmd *cmd = kvmalloc(struct_size(cmd, vec, vec_count), GFP_KERNEL);

	if (unlikely(!cmd))
		return NULL;
	memset(cmd, 0, offsetof(struct tcmd_cmd, bio));
	cmd->se_cmd = se_cmd;
	cmd->disk = disk;
	cmd->run = run;
	cmd->pos = se_cmd->t_task_lba * tcmd_block_size(disk);
	cmd->len = blocks * tcmd_block_size(disk);
	cmd->wq = vec_count || cmd->len <= SZ_1M ? disk->wq : disk->long_wq;
	cmd->started = jiffies;
	cmd->uncached = tcmd_is_direct(disk);
	cmd->information = TCMD_NO_INFORMATION;
	cmd->vec_count = vec_count;
	return cmd;
}

bool tcmd_cmd_has_time(const struct tcmd_cmd *cmd)
{
	return time_before(jiffies, cmd->started + TCMD_RETRY_TIME);
}

void tcmd_cmd_queue(struct tcmd_cmd *cmd, work_func_t step)
{
	INIT_WORK(&cmd->work, step);
	queue_work(cmd->wq, &cmd->work);
}

void tcmd_run_work(struct work_struct *work)
{
	struct tcmd_cmd *cmd = tcmd_work_cmd(work);

	tcmd_cmd_finish(cmd, cmd->run(cmd));
}

/* Starts a command that changes nothing. It takes the result of tcmd_cmd_alloc(). */
sense_reason_t tcmd_cmd_start(struct tcmd_cmd *cmd)
{
	if (!cmd)
		return TCM_LUN_BUSY;
	tcmd_cmd_queue(cmd, tcmd_run_work);
	return TCM_NO_SENSE;
}

static bool must_wait(const struct tcmd_cmd *cmd)
{
	const struct tcmd_cmd *other;

	list_for_each_entry(other, &cmd->disk->changing, range_node) {
		if (other == cmd)
			break;
		if ((cmd->exclusive || other->exclusive) && cmd->pos < other->pos + other->len &&
		    other->pos < cmd->pos + cmd->len)
			return true;
	}
	return false;
}

/* SBC-3 4.15.3: GOOD promises the medium with FUA, and always if there is no write cache. */
bool tcmd_must_be_durable(const struct tcmd_cmd *cmd)
{
	struct tcmd_disk *disk = cmd->disk;

	if (cmd->se_cmd->se_cmd_flags & SCF_FUA)
		return true;
	if (disk->iblock)
		return !cmd->uncached;
	return !disk->settings.buffered || !disk->dev.dev_attrib.emulate_write_cache;
}

/*
 * Every command that changes blocks starts here, whichever fabric it comes from. Returns true
 * if it may go on. Otherwise @step is queued when the commands in its way have finished.
 */
bool tcmd_cmd_lock_range(struct tcmd_cmd *cmd, work_func_t step)
{
	struct tcmd_disk *disk = cmd->disk;
	unsigned long flags;
	bool blocked;

	cmd->changes = true;
	cmd->durable |= tcmd_must_be_durable(cmd);
	spin_lock_irqsave(&disk->range_lock, flags);
	list_add_tail(&cmd->range_node, &disk->changing);
	disk->exclusive += cmd->exclusive;
	blocked = unlikely(disk->exclusive) && must_wait(cmd);
	if (blocked) {
		cmd->blocked = true;
		INIT_WORK(&cmd->work, step);
	}
	spin_unlock_irqrestore(&disk->range_lock, flags);
	return !blocked;
}

static void unlock_range(struct tcmd_cmd *cmd)
{
	struct tcmd_disk *disk = cmd->disk;
	struct tcmd_cmd *other;
	unsigned long flags;

	spin_lock_irqsave(&disk->range_lock, flags);
	list_del(&cmd->range_node);
	if (unlikely(disk->exclusive)) {
		disk->exclusive -= cmd->exclusive;
		list_for_each_entry(other, &disk->changing, range_node) {
			if (!other->blocked || must_wait(other))
				continue;
			other->blocked = false;
			queue_work(other->wq, &other->work);
		}
	}
	spin_unlock_irqrestore(&disk->range_lock, flags);
}

/* Starts a command that changes blocks. It takes the result of tcmd_cmd_alloc(). */
sense_reason_t tcmd_cmd_start_change(struct tcmd_cmd *cmd)
{
	if (!cmd)
		return TCM_LUN_BUSY;
	if (tcmd_cmd_lock_range(cmd, tcmd_change_work))
		tcmd_cmd_queue(cmd, tcmd_change_work);
	return TCM_NO_SENSE;
}

void tcmd_cmd_free(struct tcmd_cmd *cmd)
{
	if (cmd->changes)
		unlock_range(cmd);
	if (unlikely(cmd->buffer))
		free_pages((unsigned long)cmd->buffer, get_order(cmd->buffer_size));
	if (unlikely(is_vmalloc_addr(cmd)))
		kvfree_rcu(cmd, rcu);
	else
		kfree(cmd);
}

/* Most drivers give EIO for everything, so these may also mean that the disk is offline. */
bool tcmd_is_medium_error(int result)
{
	return result == -EIO || result == -ENODATA || result == -EILSEQ || result == -EBADMSG ||
	       result == -EUCLEAN;
}

static int sense_of(struct tcmd_cmd *cmd, int err)
{
	/* The host must not send it again either. */
	if (cmd->once)
		return COPY_FAILED;
	/* Hosts do not try another path after a read error, so that must be certain. */
	if (tcmd_is_medium_error(err))
		err = tcmd_probe(cmd->disk, TCMD_RETRY_TIME);
	switch (err) {
	case 0:
		return cmd->read_failed ? READ_ERROR : WRITE_ERROR;
	case -ENOSPC:
	case -EDQUOT:
	case -EFBIG:
		return NO_SPACE;
	case -EROFS:
	case -EPERM:
	case -EACCES:
		return READ_ONLY;
	case -ENODEV:
	case -ENXIO:
	case -ESHUTDOWN:
	case -ESTALE:
		return TCMD_NOT_READY;
	case -EREMOTEIO:
		return INTERNAL_FAILURE;
	default:
		return TRY_AGAIN;
	}
}

/* Returns the status. */
static noinline u8 fail(struct tcmd_cmd *cmd, int result)
{
	struct se_cmd *se_cmd = cmd->se_cmd;
	struct tcmd_disk *disk = cmd->disk;
	u8 data[TRANSPORT_SENSE_BUFFER] = {};
	int sense;

	if (result == -EBADE)
		return SAM_STAT_RESERVATION_CONFLICT;
	if (!cmd->once && (result == -ENOMEM || result == -EAGAIN || result == -EBUSY))
		return SAM_STAT_BUSY;
	sense = result < 0 ? sense_of(cmd, result) : result;
	if (result < 0 && __ratelimit(&disk->log_limit))
		pr_err("%s (%s): opcode %02xh at byte %llu has failed with %pe, sense %02x/%02x/%02x\n",
		       tcmd_name(disk), disk->settings.path, se_cmd->t_task_cdb[0], cmd->pos,
		       ERR_PTR(result), sense >> 16, sense >> 8 & 0xff, sense & 0xff);
	scsi_build_sense_buffer(tcmd_has_long_lbas(disk), data, sense >> 16, sense >> 8,
				sense);
	if (cmd->information != TCMD_NO_INFORMATION &&
	    (sense >> 16 == MEDIUM_ERROR || sense == TCMD_MISCOMPARE))
		scsi_set_sense_information(data, sizeof(data), cmd->information);
	/* Linux would take the blocks before the bad one for transferred, though none are sent. */
	if (se_cmd->data_direction == DMA_FROM_DEVICE ||
	    (sense >> 16 == MEDIUM_ERROR && cmd->vec_count)) {
		se_cmd->se_cmd_flags &= ~SCF_OVERFLOW_BIT;
		target_set_cmd_data_length(se_cmd, 0);
	}
	transport_copy_sense_to_cmd(se_cmd, data);
	return SAM_STAT_CHECK_CONDITION;
}

/* With a negative @result this may sleep, and otherwise it can be called in any context. */
void tcmd_cmd_finish(struct tcmd_cmd *cmd, int result)
{
	struct se_cmd *se_cmd = cmd->se_cmd;
	u8 status = likely(!result) ? SAM_STAT_GOOD : fail(cmd, result);

	tcmd_cmd_free(cmd);
	target_complete_cmd(se_cmd, status);
}

/* The part that lies beyond the host's data reads as zeros. */
void tcmd_get_data(struct se_cmd *se_cmd, u32 offset, void *data, u32 len)
{
	u32 got = 0;

	if (offset < se_cmd->data_length)
		got = sg_pcopy_to_buffer(se_cmd->t_data_sg, se_cmd->t_data_nents, data,
					 min(len, se_cmd->data_length - offset), offset);
	memset(data + got, 0, len - got);
}

/* The part that the host has no room for is dropped. */
void tcmd_put_data(struct se_cmd *se_cmd, u32 offset, const void *data, u32 len)
{
	if (offset < se_cmd->data_length)
		sg_pcopy_from_buffer(se_cmd->t_data_sg, se_cmd->t_data_nents, data,
				     min(len, se_cmd->data_length - offset), offset);
}

/* Completes a command that needs no worker. */
sense_reason_t tcmd_answer(struct se_cmd *se_cmd, const void *data, u32 len)
{
	tcmd_put_data(se_cmd, 0, data, len);
	target_complete_cmd_with_length(se_cmd, SAM_STAT_GOOD, len);
	return TCM_NO_SENSE;
}
