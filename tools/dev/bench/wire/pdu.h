/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_PDU_H
#define BENCH_PDU_H

#include "wire/bytes.h"
#include "wire/link.h"

/* iSCSI PDUs, as in RFC 7143 section 11. */

#define BHS_SIZE	48
#define NO_TAG		0xffffffff

enum opcode {
	OP_NOP_OUT		= 0x00,
	OP_COMMAND		= 0x01,
	OP_LOGIN		= 0x03,
	OP_TEXT			= 0x04,
	OP_DATA_OUT		= 0x05,
	OP_LOGOUT		= 0x06,
	OP_NOP_IN		= 0x20,
	OP_RESPONSE		= 0x21,
	OP_LOGIN_RESPONSE	= 0x23,
	OP_TEXT_RESPONSE	= 0x24,
	OP_DATA_IN		= 0x25,
	OP_LOGOUT_RESPONSE	= 0x26,
	OP_R2T			= 0x31,
	OP_ASYNC		= 0x32,
	OP_REJECT		= 0x3f,
	OP_MASK			= 0x3f,
	OP_IMMEDIATE		= 0x40,
};

/* Byte 1, whose meaning depends on the opcode. */
#define FLAG_FINAL	0x80
#define FLAG_TRANSIT	0x80
#define FLAG_CONTINUE	0x40
#define FLAG_READ	0x40
#define FLAG_WRITE	0x20
#define FLAG_SIMPLE	0x01
#define FLAG_STATUS	0x01

enum stage { STAGE_SECURITY = 0, STAGE_OPERATIONAL = 1, STAGE_FULL_FEATURE = 3 };

/* Offsets of fields. Those that share one belong to different opcodes. */
enum field {
	AT_LUN = 8,
	AT_ISID = 8,
	AT_TSIH = 14,
	AT_ITT = 16,
	AT_TTT = 20,
	AT_TRANSFER_SIZE = 20,
	AT_CMD_SN = 24,
	AT_STAT_SN = 24,
	AT_EXP_STAT_SN = 28,
	AT_EXP_CMD_SN = 28,
	AT_CDB = 32,
	AT_MAX_CMD_SN = 32,
	AT_LOGIN_STATUS = 36,
	AT_DATA_SN = 36,
	AT_OFFSET = 40,
	AT_DESIRED_SIZE = 44,
};

enum scsi_opcode {
	SCSI_SYNCHRONIZE_CACHE = 0x35,
	SCSI_UNMAP = 0x42,
	SCSI_READ_16 = 0x88,
	SCSI_WRITE_16 = 0x8a,
	SCSI_SERVICE_ACTION_IN = 0x9e,
};

#define CAPACITY_SIZE 32	/* of the answer to READ CAPACITY (16) */

/* A received PDU, which points into its link's buffer. */
struct pdu {
	const uint8_t *header;
	const uint8_t *data;
	uint32_t size;
};

static inline uint32_t pdu_field(const struct pdu *pdu, enum field at)
{
	return get_be(pdu->header + at, 4);
}

static inline void set_field(uint8_t *header, enum field at, uint32_t value)
{
	put_be(header + at, 4, value);
}

/* Returns 1 with the next PDU, 0 until it is whole, or -1 if a digest is wrong. */
int pdu_next(struct link *link, struct pdu *pdu);
/* Fills in DataSegmentLength and queues the PDU. */
void pdu_queue(struct link *link, uint8_t *header, const void *data, uint32_t size);

#endif
