// SPDX-License-Identifier: GPL-2.0
/* Puts a CDB together, and checks it against the PDU that it came in. */
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "compat.h"
#include "scsi/command.h"
#include "scsi/layer.h"

#define AHS_HEADER_LEN		3	/* AHSLength and AHSType */
#define WRITE_VERIFY_12		0xae

enum effect { OTHER, READS_MEDIUM, TAKES_DATA };

static const u8 effects[256] = {
	[READ_6] = READS_MEDIUM,
	[READ_10] = READS_MEDIUM,
	[READ_12] = READS_MEDIUM,
	[READ_16] = READS_MEDIUM,
	[WRITE_6] = TAKES_DATA,
	[WRITE_10] = TAKES_DATA,
	[WRITE_12] = TAKES_DATA,
	[WRITE_16] = TAKES_DATA,
	[WRITE_VERIFY] = TAKES_DATA,
	[WRITE_VERIFY_12] = TAKES_DATA,
	[WRITE_VERIFY_16] = TAKES_DATA,
	[WRITE_ATOMIC_16] = TAKES_DATA,
	[WRITE_SAME] = TAKES_DATA,
	[WRITE_SAME_16] = TAKES_DATA,
	[COMPARE_AND_WRITE] = TAKES_DATA,
	[UNMAP] = TAKES_DATA,
	[EXTENDED_COPY] = TAKES_DATA,
	[MODE_SELECT] = TAKES_DATA,
	[MODE_SELECT_10] = TAKES_DATA,
	[PERSISTENT_RESERVE_OUT] = TAKES_DATA,
	[MAINTENANCE_OUT] = TAKES_DATA,
};

static u8 *short_cdb(struct tcmi_command *cmd)
{
	return ((struct iscsi_scsi_req *)&cmd->task.req)->cdb;
}

/* RFC 7143 11.2.2. Returns 0, -EPROTO if the additional headers are malformed, or -ENOMEM. */
int tcmi_cdb_read(struct tcmi_command *cmd, const u8 *ahs)
{
	u32 left = cmd->task.req.hlength * 4, cdb_len = ISCSI_CDB_SIZE, len, size;

	cmd->cdb = short_cdb(cmd);
	for (; unlikely(left); ahs += size, left -= size) {
		len = get_unaligned_be16(ahs);
		size = round_up(AHS_HEADER_LEN + len, ISCSI_PAD_LEN);
		if (size > left)
			return -EPROTO;
		if (ahs[2] != ISCSI_AHSTYPE_CDB)
			continue;
		/* The first of its bytes is reserved. */
		if (len < 2 || cdb_len != ISCSI_CDB_SIZE)
			return -EPROTO;
		cdb_len += len - 1;
		cmd->cdb = kmalloc(cdb_len, GFP_KERNEL);
		if (!cmd->cdb)
			return -ENOMEM;
		memcpy(cmd->cdb, short_cdb(cmd), ISCSI_CDB_SIZE);
		memcpy(cmd->cdb + ISCSI_CDB_SIZE, ahs + AHS_HEADER_LEN + 1, len - 1);
	}
	/* The core copies as many bytes as the CDB claims to have. */
	if (unlikely(scsi_command_size(cmd->cdb) > min_t(u32, cdb_len, SCSI_MAX_VARLEN_CDB_SIZE)))
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
	return 0;
}

void tcmi_cdb_free(struct tcmi_command *cmd)
{
	if (cmd->cdb != short_cdb(cmd))
		kfree(cmd->cdb);
}

static enum effect effect_of(const u8 *cdb)
{
	/* Of the long CDBs, the core emulates only this one. */
	if (unlikely(cdb[0] == VARIABLE_LENGTH_CMD))
		return get_unaligned_be16(&cdb[8]) == WRITE_SAME_32 ? TAKES_DATA : OTHER;
	return effects[cdb[0]];
}

/*
 * The core works out a size in 32 bits. Past them it would take a write for a short
 * one, and size protection information apart from it. 16 bits of blocks always fit.
 */
static bool size_may_wrap(const u8 *cdb)
{
	switch (cdb[0]) {
	case READ_12:
	case WRITE_12:
	case WRITE_VERIFY_12:
		return get_unaligned_be32(&cdb[6]) > U16_MAX;
	case READ_16:
	case WRITE_16:
	case WRITE_VERIFY_16:
		return get_unaligned_be32(&cdb[10]) > U16_MAX;
	default:
		return false;
	}
}

/*
 * The core takes the direction from the PDU and trusts it, so it would store the
 * data of a READ with the W bit. Such a READ runs with no data in either direction.
 */
enum dma_data_direction tcmi_cdb_direction(const struct tcmi_command *cmd)
{
	if (!cmd->write)
		return cmd->length ? DMA_FROM_DEVICE : DMA_NONE;
	return effects[cmd->cdb[0]] == READS_MEDIUM ? DMA_NONE : DMA_TO_DEVICE;
}

/*
 * For the same reason the core would let a WRITE SAME without the W bit past
 * write protection. It would also log each refusal below, at the peer's pace.
 */
void tcmi_cdb_vet(struct tcmi_command *cmd, const struct tcmi_lun *lun)
{
	enum effect effect = lun->foreign_type ? OTHER : effect_of(cmd->cdb);
	bool reads = cmd->length && !cmd->write;

	if (unlikely(!lun->device) && (cmd->lun || cmd->write))
		tcmi_command_check_condition(cmd, TCMI_SENSE_NO_SUCH_LUN);
	else if (unlikely(effect == TAKES_DATA && reads))
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_IU_FIELD);
	else if (unlikely(cmd->cdb[0] == COMPARE_AND_WRITE) && cmd->cdb[13] && !cmd->length)
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_IU_FIELD);
	else if (unlikely(lun->read_only) && (cmd->write || effect == TAKES_DATA))
		tcmi_command_check_condition(cmd, TCMI_SENSE_WRITE_PROTECTED);
	else if (unlikely(cmd->length > TCMI_TRANSFER_MAX) &&
		 effects[cmd->cdb[0]] == READS_MEDIUM)
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
	else if (effect != OTHER && unlikely(size_may_wrap(cmd->cdb)))
		tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
}
