// SPDX-License-Identifier: GPL-2.0
#include "compat.h"
#include "scsi/cdb.h"
#include "scsi/verify.h"
#include "scsi/xcopy.h"

/* The parameter list of UNMAP; SBC-3 5.28.2. */
#define UNMAP_HEADER_SIZE	8
#define UNMAP_DESCRIPTOR_SIZE	16

static const struct tcmi_extent all_blocks = { 0, U64_MAX };

static struct tcmi_extent blocks_in_cdb(const u8 *cdb, enum tcmi_blocks format)
{
	switch (format) {
	case TCMI_BLOCKS_6:
		return tcmi_extent(get_unaligned_be24(&cdb[1]) & GENMASK(20, 0), cdb[4] ?: 256);
	case TCMI_BLOCKS_10:
		return tcmi_extent(get_unaligned_be32(&cdb[2]), get_unaligned_be16(&cdb[7]));
	case TCMI_BLOCKS_12:
		return tcmi_extent(get_unaligned_be32(&cdb[2]), get_unaligned_be32(&cdb[6]));
	case TCMI_BLOCKS_16:
		return tcmi_extent(get_unaligned_be64(&cdb[2]), get_unaligned_be32(&cdb[10]));
	case TCMI_BLOCKS_32:
		return tcmi_extent(get_unaligned_be64(&cdb[12]), get_unaligned_be32(&cdb[28]));
	case TCMI_BLOCKS_COMPARE:
		return tcmi_extent(get_unaligned_be64(&cdb[2]), cdb[13]);
	default:
		return all_blocks;
	}
}

/*
 * The core trusts the direction of the PDU, so it would write whatever a read's buffer holds,
 * and it would compare with data that is not there.
 * Test: test_a_cdb_that_contradicts_its_pdu_moves_no_data.
 */
static bool data_is_missing(const struct tcmi_cmd *cmd)
{
	if (cmd->info->direction != TCMI_DATA_OUT || likely(cmd->write))
		return false;
	return cmd->length || (cmd->cdb[0] == COMPARE_AND_WRITE && cmd->cdb[13]);
}

/*
 * The core protects a mapping only by the direction of the PDU, and logs each refusal. It does
 * not protect a read-only backstore at all. Which backstore a copy writes to is checked later.
 * Test: test_a_protected_lun_takes_no_write_of_any_kind.
 */
static bool is_write_protected(const struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore,
			       const struct tcmi_mapping *mapping)
{
	if (unlikely(mapping->write_protect))
		return cmd->write || cmd->info->changes_medium ||
		       (cmd->info->direction == TCMI_DATA_OUT && !backstore->passthrough);
	return unlikely(backstore->read_only) && cmd->effect >= TCMI_EFFECT_WRITE &&
	       !tcmi_cmd_is_extended_copy(cmd);
}

/*
 * The core cuts a command down to the fabric's limit without failing it, or ignores the limit.
 * The initiator may offer any room for a disk's other answers, since they need little.
 * Test: test_the_advertised_maximum_works_and_more_is_refused.
 */
static bool is_too_long(const struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore)
{
	return cmd->length > backstore->transfer_max &&
	       (cmd->write || cmd->effect == TCMI_EFFECT_READ || backstore->passthrough);
}

/*
 * The core computes a size in 32 bits, so it would take a write of 4 GiB for a short one. A
 * count of 16 bits always fits. The core also blames the PDU for a COMPARE AND WRITE of 256
 * blocks, whose count reads as 0.
 * Test: test_a_block_count_of_4_gib_is_not_taken_for_a_small_one.
 */
static bool count_is_wrong(const struct tcmi_cmd *cmd)
{
	if (cmd->effect != TCMI_EFFECT_READ && cmd->effect != TCMI_EFFECT_WRITE)
		return false;
	switch (cmd->info->blocks) {
	case TCMI_BLOCKS_COMPARE:
		return cmd->length && !cmd->cdb[13];
	case TCMI_BLOCKS_12:
		return get_unaligned_be16(&cmd->cdb[6]);
	case TCMI_BLOCKS_16:
		return get_unaligned_be16(&cmd->cdb[10]) && cmd->cdb[0] != WRITE_ATOMIC_16;
	default:
		return false;
	}
}

/*
 * The stock fileio allocates an array with an entry for each block, and the kernel warns if that
 * is too long. A configuration that was saved under tcm_disk allows such lengths.
 * Test: test_the_stock_fileio_gets_no_write_same_that_is_too_long_for_it.
 */
static bool repeats_too_often(const struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore)
{
	return cmd->effect == TCMI_EFFECT_MODIFY && cmd->info->blocks != TCMI_BLOCKS_LIST &&
	       backstore->fileio && cmd->writes.end - cmd->writes.start > TCMI_FILEIO_SAME_MAX;
}

/* The core would fill a short WRITE SAME(32) up with zeros, and run it. */
static bool cdb_is_short(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[0] == VARIABLE_LENGTH_CMD && cmd->info->blocks != TCMI_BLOCKS_32 &&
	       get_unaligned_be16(&cmd->cdb[8]) == WRITE_SAME_32;
}

/* tcm_disk verifies by itself, but the core gives it no data through a protected mapping. */
static bool verifies_by_reading(const struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore,
				const struct tcmi_mapping *mapping)
{
	if (backstore->tcm_disk)
		return cmd->write && mapping->write_protect;
	return cmd->cdb[0] != VERIFY_12;
}

/* This is called at delivery, before the command's data is asked for. */
void tcmi_cdb_admit(struct tcmi_cmd *cmd, const struct tcmi_backstore *backstore,
		    const struct tcmi_mapping *mapping)
{
	/* A CDB that is shorter than it claims to be has failed already. */
	if (unlikely(tcmi_cmd_has_failed(cmd)))
		return;
	cmd->info = tcmi_opcode_info(cmd->cdb, backstore->optical);
	if (likely(!backstore->passthrough))
		cmd->effect = cmd->info->effect;
	if (cmd->effect >= TCMI_EFFECT_WRITE)
		cmd->writes = blocks_in_cdb(cmd->cdb, cmd->info->blocks);
	else if (cmd->effect == TCMI_EFFECT_READ || cmd->effect == TCMI_EFFECT_VERIFY)
		cmd->reads = blocks_in_cdb(cmd->cdb, cmd->info->blocks);

	if (unlikely(cmd->effect == TCMI_EFFECT_VERIFY) &&
	    verifies_by_reading(cmd, backstore, mapping))
		tcmi_verify_admit(cmd, backstore);
	else if (unlikely(!backstore->passthrough && data_is_missing(cmd)))
		tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_IU_FIELD);
	else if (unlikely(is_write_protected(cmd, backstore, mapping)))
		tcmi_cmd_check_condition(cmd, TCMI_SENSE_WRITE_PROTECTED);
	else if (unlikely(is_too_long(cmd, backstore) || count_is_wrong(cmd) || cdb_is_short(cmd) ||
			  repeats_too_often(cmd, backstore)))
		tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
}

/* Returns one extent that covers all the descriptors of an UNMAP. */
static struct tcmi_extent blocks_to_unmap(const struct tcmi_cmd *cmd)
{
	struct tcmi_extent one, all = { U64_MAX, 0 };
	u32 at, length = min_t(u32, cmd->length, U16_MAX + UNMAP_HEADER_SIZE);

	/* Each field is aligned to its size, so none crosses a page. */
	for (at = UNMAP_HEADER_SIZE; at + UNMAP_DESCRIPTOR_SIZE <= length;
	     at += UNMAP_DESCRIPTOR_SIZE) {
		one = tcmi_extent(get_unaligned_be64(tcmi_buffer_at(cmd->buffer, at)),
				  get_unaligned_be32(tcmi_buffer_at(cmd->buffer, at + 8)));
		if (!one.end)
			continue;
		all.start = min(all.start, one.start);
		all.end = max(all.end, one.end);
	}
	return all.end ? all : (struct tcmi_extent){};
}

/* Until its data is in, a command with TCMI_BLOCKS_LIST counts as changing every block. */
void tcmi_cdb_read_parameter_list(struct tcmi_cmd *cmd)
{
	if (cmd->cdb[0] == UNMAP)
		cmd->writes = blocks_to_unmap(cmd);
	else
		tcmi_xcopy_read_blocks(cmd);
}
