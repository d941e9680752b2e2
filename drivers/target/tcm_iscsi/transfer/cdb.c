// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "compat.h"
#include "transfer/cdb.h"

#define AHS_HEADER_LEN		3	/* AHSLength and AHSType */

static u8 *short_cdb(struct tcmi_transfer *xfer)
{
	return ((struct iscsi_scsi_req *)&xfer->task.req)->cdb;
}

/* Returns 0, -EPROTO if the additional headers are malformed, or -ENOMEM. */
int tcmi_cdb_read(struct tcmi_transfer *xfer, const u8 *ahs)
{
	u32 left = xfer->task.req.hlength * 4, cdb_len = ISCSI_CDB_SIZE, len, size;
	struct tcmi_request *req = &xfer->cmd.request;

	req->cdb = short_cdb(xfer);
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
		req->cdb = kmalloc(cdb_len, GFP_KERNEL);
		if (!req->cdb)
			return -ENOMEM;
		memcpy(req->cdb, short_cdb(xfer), ISCSI_CDB_SIZE);
		memcpy(req->cdb + ISCSI_CDB_SIZE, ahs + AHS_HEADER_LEN + 1, len - 1);
	}
	/* The core copies as many bytes as the CDB claims to have. */
	if (unlikely(scsi_command_size(req->cdb) > min_t(u32, cdb_len, SCSI_MAX_VARLEN_CDB_SIZE)))
		tcmi_request_check_condition(req, TCMI_SENSE_BAD_CDB_FIELD);
	return 0;
}

void tcmi_cdb_free(struct tcmi_transfer *xfer)
{
	if (xfer->cmd.request.cdb != short_cdb(xfer))
		kfree(xfer->cmd.request.cdb);
}
