// SPDX-License-Identifier: GPL-2.0
/* The pages that describe a disk: the vital product data about its limits, and the mode pages. */
#include "disk.h"

#define VPD_BLOCK_LIMITS	0xb0
#define VPD_PROVISIONING	0xb2
#define BLOCK_LIMITS_SIZE	64
/* The core's fields before this offset are right, and only it knows the fabric's limit. */
#define BLOCK_LIMITS_UNMAP	20
#define UGAVALID		BIT(31)
#define PROVISIONING_TYPE	6
#define PROVISIONING_THIN	2

#define MODE_RECOVERY		0x01
#define MODE_CACHING		0x08
#define MODE_CONTROL		0x0a
#define MODE_EXCEPTIONS		0x1c
#define MODE_ALL		0x3f
#define MODE_ALL_SUBPAGES	0xff
#define MODE_CHANGEABLE		1
#define MODE_PAGE_MAX		20
#define MODE_DATA_MAX		128

/* These bits have the standards' names. */
enum {
	DBD = BIT(3), LLBAA = BIT(4), PF = BIT(4),	/* in the CDBs */
	DPOFUA = BIT(4), WP = BIT(7), PS = BIT(7),	/* in the headers */
	WCE = BIT(2), DRA = BIT(5),			/* in the Caching page */
	GLTSD = BIT(1), D_SENSE = BIT(2), UNRESTRICTED_REORDERING = BIT(4), TAS = BIT(6),
	ATO = BIT(7),					/* in the Control page */
};

static const u8 mode_pages[] = { MODE_RECOVERY, MODE_CACHING, MODE_CONTROL, MODE_EXCEPTIONS };

/* The attributes count in blocks, but the core does not adjust them when block_size changes. */
static void put_granularity(struct tcmd_disk *disk, u8 *field)
{
	const struct se_dev_attrib *attrib = &disk->dev.dev_attrib;
	u32 unit = attrib->block_size;

	if (attrib->unmap_granularity == disk->granularity / attrib->hw_block_size)
		unit = attrib->hw_block_size;
	put_unaligned_be32(DIV_ROUND_UP_ULL((u64)attrib->unmap_granularity * unit,
					    attrib->block_size), field);
	put_unaligned_be32(UGAVALID | mult_frac(attrib->unmap_granularity_alignment, unit,
						attrib->block_size), &field[4]);
}

/* SBC-3 6.6.3. Unless the disk is thin, the core ends the page before the limit of WRITE SAME. */
static void complete_block_limits(struct se_cmd *se_cmd)
{
	struct tcmd_disk *disk = tcmd_disk(se_cmd->se_dev);
	const struct se_dev_attrib *attrib = &disk->dev.dev_attrib;
	u32 length = min_t(u32, se_cmd->t_task_nolb, BLOCK_LIMITS_SIZE);
	u8 page[BLOCK_LIMITS_SIZE] = {};

	tcmd_get_data(se_cmd, 0, page, BLOCK_LIMITS_UNMAP);
	put_unaligned_be16(sizeof(page) - 4, &page[2]);
	if (attrib->emulate_tpu) {
		put_unaligned_be32(attrib->max_unmap_lba_count, &page[20]);
		put_unaligned_be32(attrib->max_unmap_block_desc_count, &page[24]);
	}
	if (tcmd_is_thin(disk))
		put_granularity(disk, &page[28]);
	put_unaligned_be64(attrib->max_write_same_len, &page[36]);
	if (length > se_cmd->data_length) {
		se_cmd->residual_count -= length - se_cmd->data_length;
		se_cmd->data_length = length;
		if (!se_cmd->residual_count)
			se_cmd->se_cmd_flags &= ~SCF_UNDERFLOW_BIT;
	}
	tcmd_put_data(se_cmd, 0, page, sizeof(page));
}

static sense_reason_t complete_page(struct se_cmd *se_cmd, bool success, int *send_answer)
{
	u8 type = tcmd_is_thin(tcmd_disk(se_cmd->se_dev)) ? PROVISIONING_THIN : 0;

	*send_answer = true;
	if (success && se_cmd->t_task_cdb[2] == VPD_BLOCK_LIMITS)
		complete_block_limits(se_cmd);
	else if (success)
		tcmd_put_data(se_cmd, PROVISIONING_TYPE, &type, sizeof(type));
	return TCM_NO_SENSE;
}

/* The core builds every page, and two are completed before they are sent. */
sense_reason_t tcmd_inquiry(struct se_cmd *se_cmd)
{
	const u8 *cdb = se_cmd->t_task_cdb;

	if ((cdb[1] & BIT(0)) && (cdb[2] == VPD_BLOCK_LIMITS || cdb[2] == VPD_PROVISIONING)) {
		/* This keeps the room that the host has, which the core is about to cut. */
		se_cmd->t_task_nolb = se_cmd->data_length;
		se_cmd->transport_complete_callback = complete_page;
	}
	return tcmd_leave_to_core(se_cmd);
}

/* SPC-4 7.5.8 */
static void fill_control_page(struct se_cmd *se_cmd, u8 *page)
{
	const struct se_dev_attrib *attrib = &se_cmd->se_dev->dev_attrib;
	const struct se_session *sess = se_cmd->se_sess;

	page[2] = GLTSD | (tcmd_has_long_lbas(tcmd_disk(se_cmd->se_dev)) ? D_SENSE : 0);
	page[3] = attrib->emulate_rest_reord ? 0 : UNRESTRICTED_REORDERING;
	/* The attribute's 1 and 2 stand for 2 and 3 in the UA_INTLCK_CTRL field. */
	if (attrib->emulate_ua_intlck_ctrl)
		page[4] = (attrib->emulate_ua_intlck_ctrl + 1) << 4;
	page[5] = attrib->emulate_tas ? TAS : 0;
	if (sess->sess_prot_type &&
	    (sess->sup_prot_ops & (TARGET_PROT_DIN_PASS | TARGET_PROT_DOUT_PASS)))
		page[5] |= ATO;
	/* BUSY has no time limit, and a self-test would take 30 seconds. */
	put_unaligned_be16(U16_MAX, &page[8]);
	put_unaligned_be16(30, &page[10]);
}

/* Fills a zeroed @page as the core would, and returns its size. No field can be changed. */
static u32 build_mode_page(struct se_cmd *se_cmd, u8 code, bool changeable, u8 *page)
{
	page[0] = code;
	page[1] = code == MODE_CACHING ? 18 : 10;
	if (!changeable && code == MODE_CONTROL)
		fill_control_page(se_cmd, page);
	if (!changeable && code == MODE_CACHING) {
		page[2] = tcmd_has_write_cache(tcmd_disk(se_cmd->se_dev)) ? WCE : 0;
		page[12] = DRA;
	}
	return page[1] + 2;
}

/* SBC-3 6.5.2. Returns its size. */
static u32 build_block_descriptor(struct tcmd_disk *disk, bool long_lba, u8 *descriptor)
{
	if (long_lba)
		put_unaligned_be64(tcmd_blocks(disk), descriptor);
	else
		put_unaligned_be32(min_t(u64, tcmd_blocks(disk), U32_MAX), descriptor);
	put_unaligned_be32(tcmd_block_size(disk), &descriptor[long_lba ? 12 : 4]);
	return long_lba ? 16 : 8;
}

sense_reason_t tcmd_mode_sense(struct se_cmd *se_cmd)
{
	const u8 *cdb = se_cmd->t_task_cdb;
	struct tcmd_disk *disk = tcmd_disk(se_cmd->se_dev);
	bool ten = cdb[0] == MODE_SENSE_10, long_lba;
	u32 i, length, descriptor = 0, header = ten ? 8 : 4;
	u8 data[MODE_DATA_MAX] = {}, code = cdb[2] & MODE_ALL;

	if ((cdb[3] && cdb[3] != MODE_ALL_SUBPAGES) ||
	    (code != MODE_ALL && !memchr(mode_pages, code, sizeof(mode_pages))))
		return TCM_INVALID_CDB_FIELD;
	long_lba = ten && (cdb[1] & LLBAA) && tcmd_blocks(disk) > U32_MAX;
	if (!(cdb[1] & DBD))
		descriptor = build_block_descriptor(disk, long_lba, &data[header]);
	length = header + descriptor;
	for (i = 0; i < sizeof(mode_pages); i++)
		if (code == MODE_ALL || code == mode_pages[i])
			length += build_mode_page(se_cmd, mode_pages[i],
						  cdb[2] >> 6 == MODE_CHANGEABLE, &data[length]);
	/* The header of the longer command has the same fields, and its lengths have two bytes. */
	data[ten] = length - 1 - ten;
	if (se_cmd->se_lun->lun_access_ro || target_lun_is_rdonly(se_cmd) ||
	    tcmd_is_read_only(disk))
		data[2 + ten] = WP;
	data[2 + ten] |= tcmd_has_fua(disk) ? DPOFUA : 0;
	if (descriptor && long_lba)
		data[4] = 1;
	data[header - 1] = descriptor;
	return tcmd_answer(se_cmd, data, length);
}

/* A number of blocks of 0 keeps the capacity, and one of all ones asks for the most there is. */
static bool keeps_geometry(struct tcmd_disk *disk, const u8 *given, u32 length)
{
	u32 count_size = length / 2;
	u8 own[16] = {};

	build_block_descriptor(disk, length == 16, own);
	if (!memchr_inv(given, 0, count_size) || !memchr_inv(given, 0xff, count_size))
		memcpy(own, given, count_size);
	return !memcmp(given, own, length);
}

/* SPC-4 6.11: it succeeds if it would change nothing. */
sense_reason_t tcmd_mode_select(struct se_cmd *se_cmd)
{
	const u8 *cdb = se_cmd->t_task_cdb;
	bool ten = cdb[0] == MODE_SELECT_10;
	u32 length = min_t(u32, ten ? get_unaligned_be16(&cdb[7]) : cdb[4], se_cmd->data_length);
	u8 given[MODE_PAGE_MAX], own[MODE_PAGE_MAX];
	u32 size, at = ten ? 8 : 4;

	tcmd_get_data(se_cmd, 0, given, at);
	size = ten ? get_unaligned_be16(&given[6]) : given[3];
	if (length && at + size > length)
		return TCM_PARAMETER_LIST_LENGTH_ERROR;
	if (length && size) {
		if (size != (ten && (given[4] & 1) ? 16 : 8))
			return TCM_INVALID_PARAMETER_LIST;
		tcmd_get_data(se_cmd, at, given, size);
		if (!keeps_geometry(tcmd_disk(se_cmd->se_dev), given, size))
			return TCM_INVALID_PARAMETER_LIST;
	}
	for (at += size; at < length; at += size) {
		if (!(cdb[1] & PF))
			return TCM_INVALID_CDB_FIELD;
		tcmd_get_data(se_cmd, at, given, sizeof(given));
		given[0] &= ~PS;
		if (!memchr(mode_pages, given[0], sizeof(mode_pages)))
			return TCM_INVALID_PARAMETER_LIST;
		memset(own, 0, sizeof(own));
		size = build_mode_page(se_cmd, given[0], false, own);
		if (at + size > length)
			return TCM_PARAMETER_LIST_LENGTH_ERROR;
		if (memcmp(given, own, size))
			return TCM_INVALID_PARAMETER_LIST;
	}
	target_complete_cmd(se_cmd, SAM_STAT_GOOD);
	return TCM_NO_SENSE;
}
