// SPDX-License-Identifier: GPL-2.0
/*
 * The table of commands. It decides what is accepted, who parses and executes it, and what
 * REPORT SUPPORTED OPERATION CODES says. The rest is refused without a line in the log.
 */
#include "disk.h"

#define PRE_FETCH_16	0x90
#define CDB_DPO		BIT(4)
#define CDB_FUA		BIT(3)
#define CDB_PROTECT	GENMASK(7, 5)
#define CDB_BYTCHK	GENMASK(2, 1)

enum {
	DATA_IN		= BIT(0),
	DATA_OUT	= BIT(1),
	CHANGES		= BIT(2),	/* It changes blocks of this disk. */
	HAS_DPO_FUA	= BIT(3),	/* These bits count only if the disk has FUA. */
	/* It is there only if an attribute is set. */
	IF_PR		= BIT(4),
	IF_CAW		= BIT(5),
	IF_3PC		= BIT(6),
	IF_TPU		= BIT(7),
	IF_RSOC		= BIT(8),
	IF_REFERRALS	= BIT(9),
	CONDITIONS	= GENMASK(9, 4),

	READS		= DATA_IN | HAS_DPO_FUA,
	WRITES		= DATA_OUT | CHANGES | HAS_DPO_FUA,
};

/**
 * struct opcode - a row of the table
 * @code: the operation code
 * @size: of the CDB
 * @flags: from the list above
 * @actions: a bit for each service action, or 0 if the command has none
 * @usage: the bits that are looked at in the CDB from its second byte on, in hex; SPC-4 6.35.3
 * @parse: takes the place of sbc_parse_cdb(), or NULL
 * @execute: takes the place of the core's function, or NULL
 */
struct opcode {
	u8 code;
	u8 size;
	u16 flags;
	u32 actions;
	const char *usage;
	sense_reason_t (*parse)(struct se_cmd *se_cmd);
	sense_reason_t (*execute)(struct se_cmd *se_cmd);
};

static sense_reason_t not_called(struct se_cmd *se_cmd)
{
	return TCM_UNSUPPORTED_SCSI_OPCODE;
}

static sense_reason_t unmap_not_called(struct se_cmd *se_cmd, sector_t lba, sector_t blocks)
{
	return TCM_UNSUPPORTED_SCSI_OPCODE;
}

/* The core parses these commands only if there is a function. The table then replaces it. */
static struct exec_cmd_ops core_ops = {
	.execute_write_same	= not_called,
	.execute_unmap		= unmap_not_called,
};

/* Compares the CDB's transfer length with the fabric's, since the core's check is not exported. */
static sense_reason_t check_length(struct se_cmd *se_cmd, u32 length)
{
	if (se_cmd->unknown_data_length)
		se_cmd->data_length = length;
	if (length > se_cmd->data_length) {
		se_cmd->se_cmd_flags |= SCF_OVERFLOW_BIT;
		se_cmd->residual_count = length - se_cmd->data_length;
	} else if (length < se_cmd->data_length) {
		se_cmd->se_cmd_flags |= SCF_UNDERFLOW_BIT;
		se_cmd->residual_count = se_cmd->data_length - length;
		if (se_cmd->data_direction == DMA_FROM_DEVICE)
			se_cmd->data_length = length;
	}
	return TCM_NO_SENSE;
}

static sense_reason_t read_range(struct se_cmd *se_cmd)
{
	u64 size = tcmd_blocks(tcmd_disk(se_cmd->se_dev));
	const u8 *cdb = se_cmd->t_task_cdb;
	unsigned int cdb_size = COMMAND_SIZE(cdb[0]);

	se_cmd->t_task_lba = cdb_size == 16 ? get_unaligned_be64(&cdb[2]) :
					      get_unaligned_be32(&cdb[2]);
	se_cmd->t_task_nolb = cdb_size == 10 ? get_unaligned_be16(&cdb[7]) :
					       get_unaligned_be32(&cdb[cdb_size - 6]);
	if (se_cmd->t_task_lba > size || se_cmd->t_task_nolb > size - se_cmd->t_task_lba)
		return TCM_ADDRESS_OUT_OF_RANGE;
	return TCM_NO_SENSE;
}

/* The core would take the range of such a command for a transfer length. */
static sense_reason_t parse_range(struct se_cmd *se_cmd)
{
	return read_range(se_cmd) ?: check_length(se_cmd, 0);
}

/* SBC-3 5.29: BYTCHK asks for no data, for all the blocks or, with 3, for one. */
static sense_reason_t parse_verify(struct se_cmd *se_cmd)
{
	struct tcmd_disk *disk = tcmd_disk(se_cmd->se_dev);
	u8 flags = se_cmd->t_task_cdb[1], check = (flags & CDB_BYTCHK) >> 1;
	sense_reason_t failure = read_range(se_cmd);
	u64 length = (u64)se_cmd->t_task_nolb * tcmd_block_size(disk);

	if (check == 2 || (flags & CDB_PROTECT) || ((flags & CDB_DPO) && !tcmd_has_fua(disk)))
		return TCM_INVALID_CDB_FIELD;
	if (failure || length > TCMD_RANGE_MAX)
		return failure ?: TCM_INVALID_CDB_FIELD;
	if (check != 1 && length)
		length = check ? tcmd_block_size(disk) : 0;
	check_length(se_cmd, length);
	if (length && (se_cmd->data_direction != DMA_TO_DEVICE || se_cmd->data_length < length))
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	return TCM_NO_SENSE;
}

/* The core computes a length in 32 bits, so it would take a transfer of 4 GiB for a short one. */
static sense_reason_t parse_long(struct se_cmd *se_cmd)
{
	const u8 *count = &se_cmd->t_task_cdb[COMMAND_SIZE(se_cmd->t_task_cdb[0]) - 6];

	if ((u64)get_unaligned_be32(count) * se_cmd->se_dev->dev_attrib.block_size > U32_MAX)
		return TCM_INVALID_CDB_FIELD;
	return sbc_parse_cdb(se_cmd, &core_ops);
}

/* The core does not know this command, but it has the fields of WRITE(12). */
static sense_reason_t parse_as_write_12(struct se_cmd *se_cmd)
{
	sense_reason_t failure;

	se_cmd->t_task_cdb[0] = WRITE_12;
	failure = parse_long(se_cmd);
	se_cmd->t_task_cdb[0] = WRITE_VERIFY_12;
	return failure;
}

/* The core is not to prepare for a comparison of its own. */
static sense_reason_t parse_compare(struct se_cmd *se_cmd)
{
	sense_reason_t failure = sbc_parse_cdb(se_cmd, &core_ops);

	se_cmd->se_cmd_flags &= ~SCF_COMPARE_AND_WRITE;
	se_cmd->transport_complete_callback = NULL;
	if (!failure && se_cmd->t_task_nolb && !se_cmd->data_length)
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	return failure;
}

static sense_reason_t parse_lba_status(struct se_cmd *se_cmd)
{
	se_cmd->t_task_lba = get_unaligned_be64(&se_cmd->t_task_cdb[2]);
	if (se_cmd->t_task_lba >= tcmd_blocks(tcmd_disk(se_cmd->se_dev)))
		return TCM_ADDRESS_OUT_OF_RANGE;
	return check_length(se_cmd, get_unaligned_be32(&se_cmd->t_task_cdb[10]));
}

static sense_reason_t parse_report(struct se_cmd *se_cmd)
{
	return check_length(se_cmd, get_unaligned_be32(&se_cmd->t_task_cdb[6]));
}

/* SBC-3 5.8: GOOD says that the blocks have not been brought into a cache. */
static sense_reason_t pre_fetch(struct se_cmd *se_cmd)
{
	target_complete_cmd(se_cmd, SAM_STAT_GOOD);
	return TCM_NO_SENSE;
}

static sense_reason_t report_opcodes(struct se_cmd *se_cmd);

/* The usage after the second byte of the usual CDBs with a range, and of those with a length. */
#define RANGE_6		"ffffff00"
#define RANGE_10	"ffffffff00ffff00"
#define RANGE_12	"ffffffffffffffff0000"
#define RANGE_16	"ffffffffffffffffffffffff0000"
#define LENGTH_10	"0000000000ffff00"
#define LENGTH_12	"00000000ffffffff0000"
#define LENGTH_16	"0000000000000000ffffffff0000"

#define ROW(code, flags, actions, usage, ...) \
	{ code, 1 + sizeof(usage) / 2, flags, actions, usage, __VA_ARGS__ }

/* It is searched from the top, so the most frequent commands come first. */
static const struct opcode table[] = {
	ROW(READ_10,		READS, 0, "f8" RANGE_10, NULL, tcmd_read),
	ROW(WRITE_10,		WRITES, 0, "f8" RANGE_10, NULL, tcmd_write),
	ROW(READ_16,		READS, 0, "f8" RANGE_16, parse_long, tcmd_read),
	ROW(WRITE_16,		WRITES, 0, "f8" RANGE_16, parse_long, tcmd_write),
	ROW(READ_6,		DATA_IN, 0, "1f" RANGE_6, NULL, tcmd_read),
	ROW(WRITE_6,		DATA_OUT | CHANGES, 0, "1f" RANGE_6, NULL, tcmd_write),
	ROW(READ_12,		READS, 0, "f8" RANGE_12, parse_long, tcmd_read),
	ROW(WRITE_12,		WRITES, 0, "f8" RANGE_12, parse_long, tcmd_write),
	ROW(SYNCHRONIZE_CACHE,	0, 0, "02" RANGE_10, parse_range, tcmd_synchronize_cache),
	ROW(SYNCHRONIZE_CACHE_16, 0, 0, "02" RANGE_16, parse_range, tcmd_synchronize_cache),
	ROW(COMPARE_AND_WRITE,	WRITES | IF_CAW, 0, "18ffffffffffffffff000000ff0000", parse_compare,
	    tcmd_compare_and_write),
	ROW(UNMAP,		DATA_OUT | CHANGES | IF_TPU, 0, "00" LENGTH_10, NULL, tcmd_unmap),
	ROW(WRITE_SAME,		DATA_OUT | CHANGES, 0, "e8" RANGE_10, NULL, tcmd_write_same),
	ROW(WRITE_SAME_16,	DATA_OUT | CHANGES, 0, "e8" RANGE_16, NULL, tcmd_write_same),
	ROW(VARIABLE_LENGTH_CMD, DATA_OUT | CHANGES, BIT(WRITE_SAME_32),
	    "000000000000180000e800ffffffffffffffff0000000000000000ffffffff", NULL,
	    tcmd_write_same),
	ROW(WRITE_VERIFY,	WRITES, 0, "f2" RANGE_10, NULL, tcmd_write_and_verify),
	ROW(WRITE_VERIFY_12,	WRITES, 0, "f2" RANGE_12, parse_as_write_12,
	    tcmd_write_and_verify),
	ROW(WRITE_VERIFY_16,	WRITES, 0, "f2" RANGE_16, parse_long, tcmd_write_and_verify),
	ROW(VERIFY,		HAS_DPO_FUA, 0, "f6" RANGE_10, parse_verify, tcmd_verify),
	ROW(VERIFY_12,		HAS_DPO_FUA, 0, "f6" RANGE_12, parse_verify, tcmd_verify),
	ROW(VERIFY_16,		HAS_DPO_FUA, 0, "f6" RANGE_16, parse_verify, tcmd_verify),
	ROW(PRE_FETCH,		0, 0, "02" RANGE_10, parse_range, pre_fetch),
	ROW(PRE_FETCH_16,	0, 0, "02" RANGE_16, parse_range, pre_fetch),
	ROW(EXTENDED_COPY,	DATA_OUT | IF_3PC, BIT(0), "00" LENGTH_16, NULL,
	    tcmd_extended_copy),
	ROW(SERVICE_ACTION_IN_16, DATA_IN, BIT(SAI_GET_LBA_STATUS), "00" RANGE_16, parse_lba_status,
	    tcmd_get_lba_status),
	ROW(TEST_UNIT_READY,	0, 0, "0000000000", NULL, tcmd_test_unit_ready),
	ROW(INQUIRY,		0, 0, "01ffffff00", NULL, tcmd_inquiry),
	ROW(MODE_SENSE,		DATA_IN, 0, "08ffffff00", NULL, tcmd_mode_sense),
	ROW(MODE_SENSE_10,	DATA_IN, 0, "18ffff000000ffff00", NULL, tcmd_mode_sense),
	ROW(MODE_SELECT,	DATA_OUT, 0, "100000ff00", NULL, tcmd_mode_select),
	ROW(MODE_SELECT_10,	DATA_OUT, 0, "10" LENGTH_10, NULL, tcmd_mode_select),
	ROW(MAINTENANCE_IN,	DATA_IN | IF_RSOC, BIT(MI_REPORT_SUPPORTED_OPERATION_CODES),
	    "0087ffffffffffffff0000", parse_report, report_opcodes),

	/* The core executes the rest. */
	ROW(READ_CAPACITY,	0, 0, "00ffffffff00000100"),
	ROW(SERVICE_ACTION_IN_16, 0, BIT(SAI_READ_CAPACITY_16), "00" LENGTH_16),
	ROW(SERVICE_ACTION_IN_16, IF_REFERRALS, BIT(SAI_REPORT_REFERRALS), "00" LENGTH_16),
	ROW(REQUEST_SENSE,	0, 0, "000000ff00"),
	ROW(REPORT_LUNS,	0, 0, "00" LENGTH_12),
	ROW(START_STOP,		0, 0, "010000ff00"),
	ROW(REZERO_UNIT,	0, 0, "0000000000"),
	ROW(SEEK_6,		0, 0, "0000000000"),
	ROW(SEEK_10,		0, 0, "000000000000000000"),
	ROW(RESERVE_6,		IF_PR, 0, "0000000000"),
	ROW(RELEASE_6,		IF_PR, 0, "0000000000"),
	ROW(RESERVE_10,		IF_PR, 0, "00" LENGTH_10),
	ROW(RELEASE_10,		IF_PR, 0, "00" LENGTH_10),
	ROW(PERSISTENT_RESERVE_IN, IF_PR, GENMASK(3, 0), "00" LENGTH_10),
	ROW(PERSISTENT_RESERVE_OUT, IF_PR, GENMASK(7, 0), "00ff0000ffffffff00"),
	ROW(RECEIVE_COPY_RESULTS, IF_3PC, BIT(3), "00" LENGTH_16),
	ROW(MAINTENANCE_IN,	0, TCMD_CORE_REPORTS, "e0" LENGTH_12),
	ROW(MAINTENANCE_OUT,	0, BIT(MO_SET_TARGET_PGS), "00" LENGTH_12),
};

static bool is_enabled(const struct opcode *row, const struct se_device *dev)
{
	const struct se_dev_attrib *attrib = &dev->dev_attrib;

	switch (row->flags & CONDITIONS) {
	case IF_PR:
		return attrib->emulate_pr;
	case IF_CAW:
		return attrib->emulate_caw;
	case IF_3PC:
		return attrib->emulate_3pc;
	case IF_TPU:
		return attrib->emulate_tpu;
	case IF_RSOC:
		return tcmd_emulate_rsoc(attrib);
	case IF_REFERRALS:
		return dev->t10_alua.lba_map_segment_size;
	default:
		return true;
	}
}

/* Returns NULL if there is none. @has_actions tells whether another service action has one. */
static __always_inline const struct opcode *find_row(const struct se_device *dev, u8 code,
						     u16 action, bool *has_actions)
{
	const struct opcode *row;

	*has_actions = false;
	for (row = table; row < &table[ARRAY_SIZE(table)]; row++) {
		if (row->code != code ||
		    (unlikely(row->flags & CONDITIONS) && !is_enabled(row, dev)))
			continue;
		*has_actions = row->actions;
		if (!row->actions || (action < 32 && (row->actions & BIT(action))))
			return row;
	}
	return NULL;
}

/* SPC-4 6.35.4. It gives no times. Returns its size. */
static u32 put_timeouts(struct se_cmd *se_cmd, u32 at)
{
	static const u8 descriptor[12] = { 0, sizeof(descriptor) - 2 };

	tcmd_put_data(se_cmd, at, descriptor, sizeof(descriptor));
	return sizeof(descriptor);
}

/* SPC-4 6.35.2 */
static sense_reason_t report_all(struct se_cmd *se_cmd, bool timeouts)
{
	const u8 servactv = BIT(0), ctdp = BIT(1);
	u32 action, at = sizeof(__be32);
	const struct opcode *row;
	__be32 length;

	for (row = table; row < &table[ARRAY_SIZE(table)]; row++) {
		for (action = 0; action < 32 && is_enabled(row, se_cmd->se_dev); action++) {
			u8 descriptor[8] = { row->code, [3] = action, [7] = row->size };

			if (!((row->actions ?: 1) & BIT(action)))
				continue;
			descriptor[5] = (row->actions ? servactv : 0) | (timeouts ? ctdp : 0);
			tcmd_put_data(se_cmd, at, descriptor, sizeof(descriptor));
			at += sizeof(descriptor);
			if (timeouts)
				at += put_timeouts(se_cmd, at);
		}
	}
	length = cpu_to_be32(at - sizeof(length));
	tcmd_put_data(se_cmd, 0, &length, sizeof(length));
	target_complete_cmd_with_length(se_cmd, SAM_STAT_GOOD, at);
	return TCM_NO_SENSE;
}

/* SPC-4 6.35.1 and 6.35.3 */
static sense_reason_t report_opcodes(struct se_cmd *se_cmd)
{
	enum { ALL, BY_OPCODE, BY_ACTION, BY_EITHER };
	const u8 *cdb = se_cmd->t_task_cdb, not_supported = 1, supported = 3, ctdp = BIT(7);
	u8 options = cdb[2] & 7, data[4 + 32] = { 0, not_supported }, *usage = &data[4];
	bool has_actions, timeouts = cdb[2] & BIT(7);
	u16 action = get_unaligned_be16(&cdb[4]);
	const struct opcode *row = find_row(se_cmd->se_dev, cdb[3], action, &has_actions);
	u32 length = usage - data;

	if (options == ALL)
		return report_all(se_cmd, timeouts);
	if (options > BY_EITHER || (options == BY_OPCODE && has_actions) ||
	    (options == BY_ACTION && row && !has_actions))
		return TCM_INVALID_CDB_FIELD;
	if (!row || (options == BY_EITHER && !has_actions && action))
		return tcmd_answer(se_cmd, data, length);
	data[1] = supported | (timeouts ? ctdp : 0);
	data[3] = row->size;
	usage[0] = row->code;
	if (hex2bin(&usage[1], row->usage, row->size - 1))
		return TCM_INVALID_CDB_FIELD;
	if (has_actions)
		usage[row->code == VARIABLE_LENGTH_CMD ? 9 : 1] |= action;
	if ((row->flags & HAS_DPO_FUA) && !tcmd_has_fua(tcmd_disk(se_cmd->se_dev)))
		usage[1] &= ~(CDB_DPO | CDB_FUA);
	length += row->size;
	tcmd_put_data(se_cmd, 0, data, length);
	if (timeouts)
		length += put_timeouts(se_cmd, length);
	target_complete_cmd_with_length(se_cmd, SAM_STAT_GOOD, length);
	return TCM_NO_SENSE;
}

/* The core trusts the direction that the fabric gives, which comes from the host. */
static bool has_wrong_direction(const struct opcode *row, const struct se_cmd *se_cmd)
{
	return se_cmd->data_length &&
	       (row->flags & (DATA_IN | DATA_OUT) &
		~(se_cmd->data_direction == DMA_TO_DEVICE ? DATA_OUT :
		  se_cmd->data_direction == DMA_FROM_DEVICE ? DATA_IN : 0));
}

/* The core's own function for the command is kept in se_cmd->priv, which is the backend's. */
sense_reason_t tcmd_parse_cdb(struct se_cmd *se_cmd)
{
	const u8 *cdb = se_cmd->t_task_cdb;
	u16 action = cdb[0] == VARIABLE_LENGTH_CMD ? get_unaligned_be16(&cdb[8]) : cdb[1] & 0x1f;
	const struct opcode *row;
	sense_reason_t failure;
	bool has_actions;

	row = find_row(se_cmd->se_dev, cdb[0], action, &has_actions);
	if (unlikely(!row))
		return has_actions ? TCM_INVALID_CDB_FIELD : TCM_UNSUPPORTED_SCSI_OPCODE;
	if ((row->flags & CHANGES) && unlikely(tcmd_is_read_only(tcmd_disk(se_cmd->se_dev))))
		return TCM_WRITE_PROTECTED;
	failure = row->parse ? row->parse(se_cmd) : sbc_parse_cdb(se_cmd, &core_ops);
	if (unlikely(failure))
		return failure;
	if (unlikely(has_wrong_direction(row, se_cmd)))
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	se_cmd->priv = se_cmd->execute_cmd;
	se_cmd->execute_cmd = row->execute ?: se_cmd->execute_cmd;
	return TCM_NO_SENSE;
}
