// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "compat.h"
#include "scsi/verify.h"

/* These are the fields in byte 1 of the CDB. */
#define VRPROTECT	GENMASK(7, 5)
#define DPO		BIT(4)
#define BYTCHK		GENMASK(2, 1)

/* This is an offset in the answer to REPORT SUPPORTED OPERATION CODES for one command. */
#define USAGE_OF_BYTE_1	5

enum check { CHECK_RANGE, CHECK_DATA, CHECK_RESERVED, CHECK_PATTERN };

static u32 count_of(const struct tcmi_cmd *cmd)
{
	return cmd->reads.end - cmd->reads.start;
}

/* Decides how much the command will read, or fails it. */
void tcmi_verify_admit(struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore)
{
	enum check check = (cmd->cdb[1] & BYTCHK) >> 1;
	u64 bytes = check == CHECK_RANGE ? 0 : (u64)count_of(cmd) * backstore->block_size;
	u32 due = check == CHECK_PATTERN && bytes ? backstore->block_size : bytes;

	if (check == CHECK_RESERVED || (cmd->cdb[1] & VRPROTECT) ||
	    max_t(u64, bytes, cmd->length) > backstore->transfer_max)
		return tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
	if (due && (!cmd->write || cmd->length < due))
		return tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_IU_FIELD);
	cmd->as_read = true;
	cmd->scratch = bytes;
	cmd->residual = cmd->length - due;
}

/* With nothing to compare, a read of no blocks at the end of the range checks just the range. */
void tcmi_verify_as_read(const struct tcmi_cmd *cmd, u8 cdb[16])
{
	cdb[0] = READ_16;
	cdb[1] = cmd->cdb[1] & DPO;
	put_unaligned_be64(cmd->scratch ? tcmi_cdb_lba(cmd->cdb) : tcmi_cdb_end_lba(cmd->cdb),
			   &cdb[2]);
	put_unaligned_be32(cmd->scratch ? count_of(cmd) : 0, &cdb[10]);
}

/* A miscompare is reported with its offset in the initiator's data. */
void tcmi_verify_compare(struct tcmi_cmd *cmd, const struct tcmi_lu_state *lu)
{
	u32 done, span, i, given = cmd->length - cmd->residual;
	const u8 *ours, *theirs;

	if (tcmi_cmd_has_failed(cmd))
		return;
	for (done = 0; done < cmd->scratch; done += span) {
		span = tcmi_page_span(done, given - done % given);
		ours = tcmi_buffer_at(cmd->buffer, PAGE_ALIGN(cmd->length) + done);
		theirs = tcmi_buffer_at(cmd->buffer, done % given);
		if (!memcmp(ours, theirs, span))
			continue;
		for (i = 0; ours[i] == theirs[i]; i++)
			;
		tcmi_cmd_check_condition(cmd, TCMI_SENSE_MISCOMPARE | tcmi_sense_format(lu));
		scsi_set_sense_information(cmd->sense, sizeof(cmd->sense), done % given + i);
		return;
	}
}

/* Corrects the answer to a MAINTENANCE IN, in which the core lists VERIFY's flags as ignored. */
void tcmi_verify_advertise(struct tcmi_cmd *cmd, const struct tcmi_lu_state *lu)
{
	const u8 *cdb = cmd->cdb;

	if (tcmi_cmd_service_action(cmd) == MI_REPORT_SUPPORTED_OPERATION_CODES &&
	    (cdb[2] & 0x03) && (cdb[3] == VERIFY || cdb[3] == VERIFY_16) &&
	    cmd->data_len > USAGE_OF_BYTE_1)
		*tcmi_buffer_at(cmd->buffer, USAGE_OF_BYTE_1) |=
			BYTCHK | (lu->mode & TCMI_MODE_DPO_FUA ? DPO : 0);
}
