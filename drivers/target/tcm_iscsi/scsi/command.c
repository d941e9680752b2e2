// SPDX-License-Identifier: GPL-2.0
#include <linux/overflow.h>
#include <scsi/scsi_common.h>

#include "compat.h"
#include "scsi/command.h"

/* @buffer must be zeroed. */
void tcmi_sense_build(u8 *buffer, u32 sense)
{
	scsi_build_sense_buffer(!!(sense & TCMI_SENSE_DESCRIPTOR), buffer, sense >> 16, sense >> 8,
				sense);
}

/* A command that fails in several ways reports the first. */
void tcmi_cmd_fail(struct tcmi_cmd *cmd, u8 status)
{
	if (!tcmi_cmd_has_failed(cmd))
		cmd->status = status;
}

void tcmi_cmd_check_condition(struct tcmi_cmd *cmd, u32 sense)
{
	if (!tcmi_cmd_has_failed(cmd))
		tcmi_cmd_replace_sense(cmd, sense);
}

/* Ends the command in CHECK CONDITION, whatever its status has been. */
void tcmi_cmd_replace_sense(struct tcmi_cmd *cmd, u32 sense)
{
	cmd->status = SAM_STAT_CHECK_CONDITION;
	memset(cmd->sense, 0, sizeof(cmd->sense));
	tcmi_sense_build(cmd->sense, sense);
}

/* Returns a TCMI_SENSE(). */
u32 tcmi_cmd_sense(const struct tcmi_cmd *cmd)
{
	struct scsi_sense_hdr header;

	scsi_normalize_sense(cmd->sense, sizeof(cmd->sense), &header);
	return TCMI_SENSE(header.sense_key, header.asc, header.ascq);
}

/* Stores data that the driver has built, within one page. Data beyond the buffer is dropped. */
void tcmi_cmd_put_data(struct tcmi_cmd *cmd, u32 offset, const void *data, u32 len)
{
	if (offset < cmd->buffer->pages * PAGE_SIZE)
		memcpy(tcmi_buffer_at(cmd->buffer, offset), data, len);
}

/* That data has @len bytes in all, and the CDB allows @allocation bytes. */
void tcmi_cmd_return_data(struct tcmi_cmd *cmd, u32 len, u32 allocation)
{
	len = min_t(u32, min(len, allocation), TCMI_ANSWER_MAX);
	cmd->data_len = min(len, cmd->length);
	cmd->overflow = len > cmd->length;
	cmd->residual = max(len, cmd->length) - cmd->data_len;
}

/* Answers a REQUEST SENSE. */
void tcmi_cmd_return_sense(struct tcmi_cmd *cmd, u32 sense)
{
	bool descriptor = cmd->cdb[1] & TCMI_REQUEST_SENSE_DESC;
	u8 data[TCMI_FIXED_SENSE_LEN] = {};

	tcmi_sense_build(data, descriptor ? sense | TCMI_SENSE_DESCRIPTOR : sense);
	tcmi_cmd_put_data(cmd, 0, data, sizeof(data));
	tcmi_cmd_return_data(cmd, 8 + data[SPC_ADD_SENSE_LEN_OFFSET], cmd->cdb[4]);
}

/* These two are for VERIFY and SYNCHRONIZE CACHE. */
u64 tcmi_cdb_lba(const u8 *cdb)
{
	return COMMAND_SIZE(cdb[0]) < 16 ? get_unaligned_be32(&cdb[2]) :
					   get_unaligned_be64(&cdb[2]);
}

u64 tcmi_cdb_end_lba(const u8 *cdb)
{
	unsigned int size = COMMAND_SIZE(cdb[0]);
	u64 end, count = size == 10 ? get_unaligned_be16(&cdb[7]) :
				      get_unaligned_be32(&cdb[size - 6]);

	return check_add_overflow(tcmi_cdb_lba(cdb), count, &end) ? U64_MAX : end;
}
