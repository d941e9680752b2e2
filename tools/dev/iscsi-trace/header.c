// SPDX-License-Identifier: GPL-2.0
/* What RFC 7143 11 fixes in each Basic Header Segment. */
#include <stddef.h>

#include "header.h"
#include "wire/bytes.h"

#define RESERVED_BIT	0x80
#define IMMEDIATE_BIT	0x40
#define OPCODE_MASK	0x3f
#define TARGET_BIT	0x20
#define FINAL		0x80
#define STATUS_BIT	0x01

enum trait {
	DATA = 1 << 0,		/* may have a data segment */
	AHS = 1 << 1,
	BYTE_2 = 1 << 2,	/* is not reserved */
	BYTE_3 = 1 << 3,
	IMMEDIATE = 1 << 4,	/* may have the I bit */
	LOGIN = 1 << 5,
	VENDOR = 1 << 6,	/* fixes too little to be recognized */
};

/* The words of a header from byte @from up to byte @to. */
#define ZERO(from, to) ((1 << (to) / 4) - (1 << (from) / 4))

static const struct field lun = { "lun", 8, 8, true, 0 };
static const struct field ttt = { "ttt", 20, 4, true, 0 };
static const struct field cmd_sn = { "cmd_sn", 24, 4, false, 0 };
static const struct field stat_sn = { "stat_sn", 24, 4, false, 0 };
static const struct field expected = { "expected_length", 20, 4, false, 0 };
static const struct field cdb = { "cdb", 32, 16, true, 0 };
static const struct field ref_itt = { "ref_itt", 20, 4, true, 0 };
static const struct field response = { "response", 2, 1, false, 0 };
static const struct field reason = { "reason", 2, 1, false, 0 };
static const struct field status = { "status", 3, 1, false, 0 };
static const struct field data_status = { "status", 3, 1, false, STATUS_BIT };
static const struct field data_stat_sn = { "stat_sn", 24, 4, false, STATUS_BIT };
static const struct field login_status = { "login_status", 36, 2, true, 0 };
static const struct field data_sn = { "data_sn", 36, 4, false, 0 };
static const struct field r2t_sn = { "r2t_sn", 36, 4, false, 0 };
static const struct field offset = { "buffer_offset", 40, 4, false, 0 };
static const struct field desired = { "desired_length", 44, 4, false, 0 };
static const struct field event = { "event", 36, 1, false, 0 };
static const struct field begin = { "begin_run", 40, 4, false, 0 };
static const struct field run = { "run_length", 44, 4, false, 0 };

static const struct opcode opcodes[OPCODE_MASK + 1] = {
	[0x00] = { "NOP-Out", FINAL, 0x7f, ZERO(32, 48), DATA | IMMEDIATE, { &ttt, &cmd_sn } },
	[0x01] = { "SCSI-Command", 0, 0x18, 0, DATA | AHS | IMMEDIATE,
		   { &lun, &cmd_sn, &expected, &cdb } },
	[0x02] = { "TMF-Request", FINAL, 0x70, ZERO(40, 48), IMMEDIATE,
		   { &lun, &cmd_sn, &ref_itt } },
	[0x03] = { "Login-Request", 0, 0x30, ZERO(32, 48), DATA | IMMEDIATE | LOGIN, { &cmd_sn } },
	[0x04] = { "Text-Request", 0, 0x3f, ZERO(32, 48), DATA | IMMEDIATE, { &ttt, &cmd_sn } },
	[0x05] = { "Data-Out", 0, 0x7f, ZERO(24, 28) | ZERO(32, 36) | ZERO(44, 48), DATA,
		   { &ttt, &data_sn, &offset } },
	[0x06] = { "Logout-Request", FINAL, 0x7c, ZERO(8, 16) | ZERO(32, 48), IMMEDIATE,
		   { &cmd_sn } },
	[0x10] = { "SNACK", FINAL, 0x7c, ZERO(24, 28) | ZERO(32, 40), 0, { &ttt, &begin, &run } },
	[0x1c ... 0x1e] = { .name = "Vendor", .traits = VENDOR },
	[0x20] = { "NOP-In", FINAL, 0x7f, ZERO(36, 48), DATA, { &ttt, &stat_sn } },
	[0x21] = { "SCSI-Response", FINAL, 0x61, ZERO(8, 16), DATA | BYTE_2 | BYTE_3,
		   { &stat_sn, &response, &status } },
	[0x22] = { "TMF-Response", FINAL, 0x7f, ZERO(8, 16) | ZERO(20, 24) | ZERO(36, 48), BYTE_2,
		   { &stat_sn, &response } },
	[0x23] = { "Login-Response", 0, 0x30, ZERO(20, 24) | ZERO(40, 48), DATA | LOGIN,
		   { &stat_sn, &login_status } },
	[0x24] = { "Text-Response", 0, 0x3f, ZERO(36, 48), DATA, { &ttt, &stat_sn } },
	[0x25] = { "Data-In", 0, 0x38, 0, DATA | BYTE_3,
		   { &data_sn, &offset, &data_stat_sn, &data_status } },
	[0x26] = { "Logout-Response", FINAL, 0x7f, ZERO(8, 16) | ZERO(20, 24) | ZERO(44, 48),
		   BYTE_2, { &stat_sn, &response } },
	[0x31] = { "R2T", FINAL, 0x7f, 0, 0, { &ttt, &r2t_sn, &offset, &desired } },
	[0x32] = { "Async-Message", FINAL, 0x7f, ZERO(20, 24) | ZERO(44, 48), DATA,
		   { &stat_sn, &event } },
	[0x3c ... 0x3e] = { .name = "Vendor", .traits = VENDOR },
	[0x3f] = { "Reject", FINAL, 0x7f, ZERO(8, 16) | ZERO(20, 24) | ZERO(40, 48), DATA | BYTE_2,
		   { &stat_sn, &reason } },
};

/* NULL unless the first byte is one that @sender may send. */
const struct opcode *header_opcode(const uint8_t *bhs, enum role sender)
{
	const struct opcode *opcode = &opcodes[bhs[0] & OPCODE_MASK];

	if (bhs[0] & RESERVED_BIT || sender != (bhs[0] & TARGET_BIT ? TARGET : INITIATOR))
		return NULL;
	return opcode->name ? opcode : NULL;
}

/* The strict check, for a place that is not known to be a boundary. */
bool header_is_plausible(const uint8_t *bhs, enum role sender)
{
	const struct opcode *opcode = header_opcode(bhs, sender);
	unsigned int used;

	if (!opcode || opcode->traits & VENDOR)
		return false;
	if (~bhs[1] & opcode->flags_set || bhs[1] & opcode->flags_clear)
		return false;
	used = (bhs[0] & IMMEDIATE_BIT ? IMMEDIATE : 0) | (bhs[2] ? BYTE_2 : 0) |
	       (bhs[3] ? BYTE_3 : 0) | (bhs[4] ? AHS : 0) | (header_data_length(bhs) ? DATA : 0);
	if (used & ~opcode->traits)
		return false;
	for (int word = 0; word < BHS_SIZE / 4; word++)
		if (opcode->zero_words >> word & 1 && get_be(bhs + 4 * word, 4))
			return false;
	/* Of those without a fixed flag, a small number and then zeros would pass for several. */
	return get_be(bhs + 1, 7);
}

/* Login PDUs never have digests. */
bool header_is_login(const uint8_t *bhs)
{
	return opcodes[bhs[0] & OPCODE_MASK].traits & LOGIN;
}

/* With the additional header segments, and without the digest. */
uint32_t header_size(const uint8_t *bhs)
{
	return BHS_SIZE + 4 * bhs[4];
}

uint32_t header_data_length(const uint8_t *bhs)
{
	return get_be(bhs + 5, 3);
}

uint32_t header_padded_length(const uint8_t *bhs)
{
	return (header_data_length(bhs) + 3) & ~3;
}
