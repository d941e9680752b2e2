// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "compat.h"
#include "core/extent.h"

static const u8 uses[256] = {
	[TEST_UNIT_READY] = TCMI_USE_NONE,
	[REQUEST_SENSE] = TCMI_USE_NONE,
	[INQUIRY] = TCMI_USE_NONE,
	[MODE_SENSE] = TCMI_USE_NONE,
	[MODE_SENSE_10] = TCMI_USE_NONE,
	[READ_CAPACITY] = TCMI_USE_NONE,
	[SERVICE_ACTION_IN_16] = TCMI_USE_NONE,
	[REPORT_LUNS] = TCMI_USE_NONE,
	[MAINTENANCE_IN] = TCMI_USE_NONE,
	[READ_6] = TCMI_USE_READ,
	[READ_10] = TCMI_USE_READ,
	[READ_12] = TCMI_USE_READ,
	[READ_16] = TCMI_USE_READ,
	[VERIFY] = TCMI_USE_READ,
	[VERIFY_16] = TCMI_USE_READ,
	[WRITE_6] = TCMI_USE_WRITE,
	[WRITE_10] = TCMI_USE_WRITE,
	[WRITE_12] = TCMI_USE_WRITE,
	[WRITE_16] = TCMI_USE_WRITE,
	[WRITE_VERIFY] = TCMI_USE_WRITE,
	[WRITE_VERIFY_16] = TCMI_USE_WRITE,
	[WRITE_ATOMIC_16] = TCMI_USE_WRITE,
	[WRITE_SAME] = TCMI_USE_WRITE,
	[WRITE_SAME_16] = TCMI_USE_WRITE,
	[COMPARE_AND_WRITE] = TCMI_USE_WRITE,
};

struct tcmi_extent tcmi_extent_of(const struct tcmi_request *req,
				  const struct tcmi_backstore *backstore)
{
	const u8 *cdb = req->cdb;
	struct tcmi_extent extent = { uses[cdb[0]] };
	u32 count;

	if (backstore->passes_through)
		extent.use = TCMI_USE_UNKNOWN;
	if (extent.use < TCMI_USE_READ)
		return extent;

	switch (COMMAND_SIZE(cdb[0])) {
	case 6:
		extent.first = get_unaligned_be24(&cdb[1]) & GENMASK(20, 0);
		count = cdb[4] ?: 256;
		break;
	case 10:
		extent.first = get_unaligned_be32(&cdb[2]);
		count = get_unaligned_be16(&cdb[7]);
		break;
	case 12:
		extent.first = get_unaligned_be32(&cdb[2]);
		count = get_unaligned_be32(&cdb[6]);
		break;
	default:
		extent.first = get_unaligned_be64(&cdb[2]);
		count = get_unaligned_be32(&cdb[10]);
	}
	/* Too many do no harm. For WRITE SAME, none means all from there on. */
	extent.last = count ? extent.first + count - 1 : U64_MAX;
	return extent;
}

/* These change the medium of every type of device that knows them. */
bool tcmi_always_writes(u8 opcode)
{
	switch (opcode) {
	case WRITE_6:
	case WRITE_10:
	case WRITE_12:
	case WRITE_16:
	case WRITE_VERIFY:
	case WRITE_VERIFY_12:
	case WRITE_VERIFY_16:
	case WRITE_ATOMIC_16:
	case WRITE_SAME:
	case WRITE_SAME_16:	/* on a tape, ERASE(16) */
	case COMPARE_AND_WRITE:
		return true;
	default:
		return false;
	}
}
