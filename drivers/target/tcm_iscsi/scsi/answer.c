// SPDX-License-Identifier: GPL-2.0
#include "arbiter/shared.h"
#include "compat.h"
#include "scsi/answer.h"
#include "scsi/no_lun.h"
#include "scsi/verify.h"

/* The Block Limits page, and the offsets of its transfer lengths; SBC-4 6.6.4. */
#define VPD_BLOCK_LIMITS	0xb0
#define LIMITS_MAXIMUM		8
#define LIMITS_OPTIMAL		12
#define LIMITS_WRITE_SAME	40	/* the lower half */
#define LIMITS_ATOMIC		44

#define MODE_WRITE_PROTECT	BIT(7)	/* in the device-specific parameter of the header */

/*
 * When a backend gives no sense data, the core may send CHECK CONDITION without any.
 * Test: test_check_condition_without_sense_data_is_given_some.
 */
static void supply_sense(struct tcmi_cmd *cmd)
{
	if (cmd->status == SAM_STAT_CHECK_CONDITION && !cmd->sense[0])
		tcmi_cmd_replace_sense(cmd, TCMI_SENSE_NO_ANSWER);
}

/*
 * The core leaves an overflow standing when the command then returns less than it might have.
 * Test: test_a_command_that_returns_less_than_it_might_reports_underflow.
 */
static void correct_residual(struct tcmi_cmd *cmd)
{
	if (cmd->residual && cmd->data_len && cmd->data_len < cmd->length) {
		cmd->overflow = false;
		cmd->residual = cmd->length - cmd->data_len;
	}
}

/* Lowers the field at @offset, in which 0 means @zero, to @max. Returns what it then means. */
static u32 lower_limit(struct tcmi_cmd *cmd, u32 offset, u32 zero, u32 max)
{
	u8 *field = tcmi_buffer_at(cmd->buffer, offset);
	u32 value;

	if (offset + sizeof(value) > cmd->data_len)
		return max;
	value = get_unaligned_be32(field) ?: zero;
	if (value > max)
		put_unaligned_be32(max, field);
	return min(value, max);
}

/*
 * The core applies the fabric's limit only to the maximum transfer length, and only in the
 * pages that it builds itself. On a device without blocks, the page code means another page.
 * Test: test_only_lengths_beyond_the_limit_are_changed.
 */
static void lower_block_limits(struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore)
{
	const u8 *page = tcmi_buffer_at(cmd->buffer, 0);
	u32 max = backstore->transfer_max / (backstore->reported_size ?: backstore->block_size);

	if (cmd->data_len < LIMITS_MAXIMUM || page[1] != VPD_BLOCK_LIMITS ||
	    (page[0] != TYPE_DISK && page[0] != TYPE_ZBC))
		return;
	max = lower_limit(cmd, LIMITS_MAXIMUM, U32_MAX, max);
	lower_limit(cmd, LIMITS_OPTIMAL, 0, max);
	lower_limit(cmd, LIMITS_ATOMIC, 0, max);
	if (backstore->fileio)
		lower_limit(cmd, LIMITS_WRITE_SAME, 0, TCMI_FILEIO_SAME_MAX);
}

/*
 * The core takes the blocks of every pscsi device for 512 bytes, and those of a handler for
 * what the administrator has said. Initiators ask for the capacity before the limits.
 * Test: test_limits_of_a_scsi_disk_are_lowered.
 */
static void learn_block_size(const struct tcmi_cmd *cmd, struct tcmi_backstore *backstore)
{
	u32 offset, size;

	if (cmd->cdb[0] == READ_CAPACITY)
		offset = sizeof(u32);
	else if (cmd->cdb[0] == SERVICE_ACTION_IN_16 &&
		 tcmi_cmd_service_action(cmd) == SAI_READ_CAPACITY_16)
		offset = sizeof(u64);
	else
		return;
	if (cmd->data_len < offset + sizeof(size))
		return;
	size = get_unaligned_be32(tcmi_buffer_at(cmd->buffer, offset));
	if (size >= SZ_512 && size <= backstore->transfer_max)
		backstore->reported_size = size;
}

/*
 * The core shows a read-only backstore as writable if its mapping is.
 * Test: test_a_read_only_backstore_takes_no_write.
 */
static void show_write_protection(struct tcmi_cmd *cmd)
{
	u32 offset = cmd->cdb[0] == MODE_SENSE ? 2 : 3;

	if ((cmd->cdb[0] == MODE_SENSE || cmd->cdb[0] == MODE_SENSE_10) && cmd->data_len > offset)
		*tcmi_buffer_at(cmd->buffer, offset) |= MODE_WRITE_PROTECT;
}

void tcmi_answer_correct(struct tcmi_cmd *cmd)
{
	struct tcmi_backstore *backstore = &cmd->set->backstore;

	supply_sense(cmd);
	correct_residual(cmd);
	if (cmd->status == SAM_STAT_CHECK_CONDITION ?
	    tcmi_cmd_sense(cmd) == TCMI_SENSE_NO_SUCH_LUN : cmd->cdb[0] == REPORT_LUNS)
		tcmi_no_lun_hide(cmd);
	if (!cmd->data_len)
		return;
	if (backstore->passthrough && cmd->cdb[0] == INQUIRY)
		backstore->optical = *tcmi_buffer_at(cmd->buffer, 0) == TYPE_ROM;
	else if (backstore->passthrough)
		learn_block_size(cmd, backstore);
	else if (cmd->cdb[0] == MAINTENANCE_IN &&
		 tcmi_cmd_service_action(cmd) == MI_REPORT_TARGET_PGS)
		cmd->for_arbiter = tcmi_is_shared(backstore->id);
	else if (cmd->cdb[0] == MAINTENANCE_IN && !backstore->tcm_disk)
		tcmi_verify_advertise(cmd, &cmd->set->ua->lu);
	else if (backstore->read_only)
		show_write_protection(cmd);
	if (cmd->cdb[0] == INQUIRY && (cmd->cdb[1] & TCMI_INQUIRY_EVPD))
		lower_block_limits(cmd, backstore);
}
