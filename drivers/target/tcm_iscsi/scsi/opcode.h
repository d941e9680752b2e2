/* SPDX-License-Identifier: GPL-2.0 */
/* What the driver knows about each operation code. */
#ifndef _TCMI_SCSI_OPCODE_H
#define _TCMI_SCSI_OPCODE_H

#include <linux/types.h>

/* The direction of a command's data on an emulated disk. */
enum tcmi_direction {
	TCMI_DATA_ANY,		/* The core's own checks are enough. */
	TCMI_DATA_IN,		/* It returns blocks. */
	TCMI_DATA_OUT,		/* It takes blocks or a parameter list. */
};

/* Where a command to an emulated disk names its blocks. */
enum tcmi_blocks {
	TCMI_BLOCKS_NONE,
	TCMI_BLOCKS_6,		/* in the usual fields of a CDB of that length */
	TCMI_BLOCKS_10,
	TCMI_BLOCKS_12,
	TCMI_BLOCKS_16,
	TCMI_BLOCKS_32,
	TCMI_BLOCKS_COMPARE,	/* in the CDB of COMPARE AND WRITE */
	TCMI_BLOCKS_LIST,	/* in its parameter list */
};

/* What a command does to the medium of an emulated disk. The order matters. */
enum tcmi_effect {
	TCMI_EFFECT_UNKNOWN,	/* It has no blocks, but it may have to wait. */
	TCMI_EFFECT_NONE,	/* The core answers it without the backend. */
	TCMI_EFFECT_READ,
	TCMI_EFFECT_VERIFY,
	TCMI_EFFECT_FLUSH,
	TCMI_EFFECT_WRITE,	/* It writes the blocks that it brings. */
	TCMI_EFFECT_MODIFY,	/* It changes blocks in another way. */
};

/* Which reservations of other hosts allow a command; SPC-4 5.13.1, SBC-3 4.18, SPC-2 5.5.1. */
enum tcmi_reservation_class {
	TCMI_ALLOWED_BY_NONE,
	TCMI_ALLOWED_BY_WRITE_EXCLUSIVE,
	TCMI_ALLOWED_BY_PERSISTENT,
	TCMI_ALLOWED_BY_ALL,
};

/* The least available ALUA state in which the core runs a command; SPC-4 5.15.2.4. */
enum tcmi_alua_class {
	TCMI_ALUA_ACTIVE,
	TCMI_ALUA_STANDBY,
	TCMI_ALUA_UNAVAILABLE,
	TCMI_ALUA_TRANSITIONING,
};

/**
 * struct tcmi_opcode_info - one row of the table of operation codes
 * @direction: an enum tcmi_direction
 * @blocks: an enum tcmi_blocks
 * @effect: an enum tcmi_effect
 * @reservation: an enum tcmi_reservation_class
 * @alua: an enum tcmi_alua_class
 * @changes_medium: it can change the medium of some type of device even without data
 *
 * The first three hold only for an emulated disk, and the others for every device.
 */
struct tcmi_opcode_info {
	u8 direction;
	u8 blocks;
	u8 effect;
	u8 reservation;
	u8 alua;
	bool changes_medium;
};

const struct tcmi_opcode_info *tcmi_opcode_info(const u8 *cdb, bool optical);

#endif
