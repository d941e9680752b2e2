// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "compat.h"
#include "scsi/opcode.h"

/* These are missing from <scsi/scsi_proto.h>. */
#define SET_CAPACITY		0x0b
#define ERASE_10		0x2c
#define SANITIZE		0x48
#define RESERVE_TRACK		0x53
#define REPAIR_TRACK		0x58
#define CLOSE_TRACK		0x5b
#define WRITE_FILEMARKS_16	0x80
#define ORWRITE_16		0x8b
#define PRE_FETCH_16		0x90
#define WRITE_STREAM_16		0x9a

#define ROW(data, where, what, allowed_by, state, changes) \
	{ TCMI_DATA_##data, TCMI_BLOCKS_##where, TCMI_EFFECT_##what, TCMI_ALLOWED_BY_##allowed_by, \
	  TCMI_ALUA_##state, changes }

/* An operation code without a row conflicts with every reservation, and needs an active port. */
static const struct tcmi_opcode_info table[256] = {
	/*			       data blocks   effect   allowed by       ALUA state changes */
	[READ_6]		 = ROW(IN,  6,       READ,    WRITE_EXCLUSIVE, ACTIVE,        0),
	[READ_10]		 = ROW(IN,  10,      READ,    WRITE_EXCLUSIVE, ACTIVE,        0),
	[READ_12]		 = ROW(IN,  12,      READ,    WRITE_EXCLUSIVE, ACTIVE,        0),
	[READ_16]		 = ROW(IN,  16,      READ,    WRITE_EXCLUSIVE, ACTIVE,        0),
	[VERIFY]		 = ROW(ANY, 10,      VERIFY,  WRITE_EXCLUSIVE, ACTIVE,        0),
	[VERIFY_12]		 = ROW(ANY, 12,      VERIFY,  WRITE_EXCLUSIVE, ACTIVE,        0),
	[VERIFY_16]		 = ROW(ANY, 16,      VERIFY,  WRITE_EXCLUSIVE, ACTIVE,        0),
	[SYNCHRONIZE_CACHE]	 = ROW(ANY, 10,      FLUSH,   NONE,            ACTIVE,        0),
	[SYNCHRONIZE_CACHE_16]	 = ROW(ANY, 16,      FLUSH,   NONE,            ACTIVE,        0),
	[WRITE_6]		 = ROW(OUT, 6,       WRITE,   NONE,            ACTIVE,        1),
	[WRITE_10]		 = ROW(OUT, 10,      WRITE,   NONE,            ACTIVE,        1),
	[WRITE_12]		 = ROW(OUT, 12,      WRITE,   NONE,            ACTIVE,        1),
	[WRITE_16]		 = ROW(OUT, 16,      WRITE,   NONE,            ACTIVE,        1),
	[WRITE_VERIFY]		 = ROW(OUT, 10,      WRITE,   NONE,            ACTIVE,        1),
	[WRITE_VERIFY_12]	 = ROW(OUT, 12,      WRITE,   NONE,            ACTIVE,        1),
	[WRITE_VERIFY_16]	 = ROW(OUT, 16,      WRITE,   NONE,            ACTIVE,        1),
	[WRITE_ATOMIC_16]	 = ROW(OUT, 16,      WRITE,   NONE,            ACTIVE,        1),
	[COMPARE_AND_WRITE]	 = ROW(OUT, COMPARE, WRITE,   NONE,            ACTIVE,        1),
	[WRITE_SAME]		 = ROW(OUT, 10,      MODIFY,  NONE,            ACTIVE,        1),
	[WRITE_SAME_16]		 = ROW(OUT, 16,      MODIFY,  NONE,            ACTIVE,        1),
	[UNMAP]			 = ROW(OUT, LIST,    MODIFY,  NONE,            ACTIVE,        1),
	[EXTENDED_COPY]		 = ROW(OUT, LIST,    MODIFY,  NONE,            ACTIVE,        1),

	[INQUIRY]		 = ROW(ANY, NONE,    NONE,    ALL,             TRANSITIONING, 0),
	[REPORT_LUNS]		 = ROW(ANY, NONE,    NONE,    ALL,             TRANSITIONING, 0),
	[REQUEST_SENSE]		 = ROW(ANY, NONE,    NONE,    ALL,             TRANSITIONING, 0),
	[READ_CAPACITY]		 = ROW(ANY, NONE,    NONE,    ALL,             STANDBY,       0),
	[LOG_SENSE]		 = ROW(ANY, NONE,    UNKNOWN, ALL,             STANDBY,       0),
	[TEST_UNIT_READY]	 = ROW(ANY, NONE,    NONE,    PERSISTENT,      ACTIVE,        0),
	[MAINTENANCE_IN]	 = ROW(ANY, NONE,    NONE,    PERSISTENT,      ACTIVE,        0),
	[ACCESS_CONTROL_IN]	 = ROW(ANY, NONE,    UNKNOWN, PERSISTENT,      ACTIVE,        0),
	[ACCESS_CONTROL_OUT]	 = ROW(ANY, NONE,    UNKNOWN, PERSISTENT,      ACTIVE,        0),
	[SERVICE_ACTION_IN_12]	 = ROW(ANY, NONE,    UNKNOWN, PERSISTENT,      ACTIVE,        0),
	[PERSISTENT_RESERVE_IN]	 = ROW(ANY, NONE,    UNKNOWN, PERSISTENT,      STANDBY,       0),
	[SERVICE_ACTION_IN_16]	 = ROW(ANY, NONE,    UNKNOWN, WRITE_EXCLUSIVE, ACTIVE,        0),
	[PRE_FETCH]		 = ROW(ANY, NONE,    UNKNOWN, WRITE_EXCLUSIVE, ACTIVE,        0),
	[PRE_FETCH_16]		 = ROW(ANY, NONE,    UNKNOWN, WRITE_EXCLUSIVE, ACTIVE,        0),
	[RECEIVE_COPY_RESULTS]	 = ROW(ANY, NONE,    UNKNOWN, WRITE_EXCLUSIVE, ACTIVE,        0),
	[MODE_SENSE]		 = ROW(ANY, NONE,    NONE,    WRITE_EXCLUSIVE, STANDBY,       0),
	[MODE_SENSE_10]		 = ROW(ANY, NONE,    NONE,    WRITE_EXCLUSIVE, ACTIVE,        0),
	[RECEIVE_DIAGNOSTIC]	 = ROW(ANY, NONE,    UNKNOWN, WRITE_EXCLUSIVE, STANDBY,       0),
	[READ_BUFFER]		 = ROW(ANY, NONE,    UNKNOWN, WRITE_EXCLUSIVE, TRANSITIONING, 0),
	[WRITE_BUFFER]		 = ROW(ANY, NONE,    UNKNOWN, NONE,            TRANSITIONING, 0),
	[LOG_SELECT]		 = ROW(ANY, NONE,    UNKNOWN, NONE,            STANDBY,       0),
	[SEND_DIAGNOSTIC]	 = ROW(ANY, NONE,    UNKNOWN, NONE,            STANDBY,       0),
	[MODE_SELECT]		 = ROW(OUT, NONE,    UNKNOWN, NONE,            STANDBY,       0),
	[MODE_SELECT_10]	 = ROW(OUT, NONE,    UNKNOWN, NONE,            ACTIVE,        0),
	[PERSISTENT_RESERVE_OUT] = ROW(OUT, NONE,    UNKNOWN, NONE,            STANDBY,       0),
	[MAINTENANCE_OUT]	 = ROW(OUT, NONE,    UNKNOWN, NONE,            ACTIVE,        0),

	/* The core does not emulate these, but a pass-through device may know them. */
	[FORMAT_UNIT]		 = { .changes_medium = true },
	[SET_CAPACITY]		 = { .changes_medium = true },
	[WRITE_FILEMARKS]	 = { .changes_medium = true },
	[WRITE_FILEMARKS_16]	 = { .changes_medium = true },
	[ERASE]			 = { .changes_medium = true },
	[ERASE_10]		 = { .changes_medium = true },
	[WRITE_LONG]		 = { .changes_medium = true },
	[SERVICE_ACTION_OUT_16]	 = { .changes_medium = true },
	[ORWRITE_16]		 = { .changes_medium = true },
	[WRITE_STREAM_16]	 = { .changes_medium = true },
	[SANITIZE]		 = { .changes_medium = true },
	[RESERVE_TRACK]		 = { .changes_medium = true },
	[REPAIR_TRACK]		 = { .changes_medium = true },
	[CLOSE_TRACK]		 = { .changes_medium = true },
	[ZBC_OUT]		 = { .changes_medium = true },
	[ATA_12]		 = { .changes_medium = true },	/* BLANK on an optical drive */
	[ATA_16]		 = { .changes_medium = true },
};

static const struct tcmi_opcode_info
	write_same_32		 = ROW(OUT, 32,      MODIFY,  NONE,            ACTIVE,        1),
	other_write		 = ROW(ANY, NONE,    UNKNOWN, NONE,            ACTIVE,        1),
	read_sub_channel	 = ROW(ANY, NONE,    UNKNOWN, NONE,            ACTIVE,        0),
	set_port_groups		 = ROW(OUT, NONE,    UNKNOWN, NONE,            UNAVAILABLE,   0);

static const struct tcmi_opcode_info *variable_length(const u8 *cdb)
{
	u16 action = get_unaligned_be16(&cdb[8]);

	if (action == WRITE_SAME_32 && scsi_command_size(cdb) >= 32)
		return &write_same_32;
	/* SBC has the service actions below 0800h, and only two of them do not write. */
	return action < 0x800 && action != READ_32 && action != VERIFY_32 ? &other_write :
									    &table[cdb[0]];
}

/* Some service actions have rules of their own, or those of another operation code. */
static noinline const struct tcmi_opcode_info *by_service_action(const u8 *cdb)
{
	if (cdb[0] == VARIABLE_LENGTH_CMD)
		return variable_length(cdb);
	if (cdb[0] == MAINTENANCE_OUT && cdb[1] == MO_SET_TARGET_PGS)
		return &set_port_groups;
	switch (cdb[0] << 8 | (cdb[1] & 0x1f)) {
	case SERVICE_ACTION_IN_16 << 8 | SAI_READ_CAPACITY_16:
		return &table[READ_CAPACITY];
	case SERVICE_ACTION_IN_16 << 8 | SAI_REPORT_REFERRALS:
		return &table[TEST_UNIT_READY];
	case MAINTENANCE_IN << 8 | MI_REPORT_TARGET_PGS:
		return &table[INQUIRY];
	case MAINTENANCE_IN << 8 | MI_REPORT_SUPPORTED_OPERATION_CODES:
	case MAINTENANCE_IN << 8 | MI_REPORT_SUPPORTED_TASK_MANAGEMENT_FUNCTIONS:
	case MAINTENANCE_IN << 8 | MI_MANAGEMENT_PROTOCOL_IN:
		return &table[MODE_SENSE_10];
	default:
		return &table[cdb[0]];
	}
}

/* @cdb has at least 16 bytes. */
const struct tcmi_opcode_info *tcmi_opcode_info(const u8 *cdb, bool optical)
{
	if (unlikely(optical) && cdb[0] == UNMAP)
		return &read_sub_channel;
	return likely(table[cdb[0]].blocks) ? &table[cdb[0]] : by_service_action(cdb);
}
