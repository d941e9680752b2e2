// SPDX-License-Identifier: GPL-2.0
#include <linux/overflow.h>
#include <scsi/scsi_common.h>

#include "compat.h"
#include "core/verify.h"

/* In byte 1. */
#define VRPROTECT	GENMASK(7, 5)
#define DPO		BIT(4)
#define BYTCHK		GENMASK(2, 1)

/* In the answer to REPORT SUPPORTED OPERATION CODES for one command. */
#define USAGE_OF_BYTE_1	5

enum check { CHECK_RANGE, CHECK_DATA, CHECK_RESERVED, CHECK_PATTERN };

static enum check check_of(const u8 *cdb)
{
	return (cdb[1] & BYTCHK) >> 1;
}

static u32 count_of(const u8 *cdb)
{
	return cdb[0] == VERIFY ? get_unaligned_be16(&cdb[7]) : get_unaligned_be32(&cdb[10]);
}

/* Says how much it will read, or fails it. */
void tcmi_verify_admit(struct tcmi_request *req, const struct tcmi_backstore *backstore)
{
	enum check check = check_of(req->cdb);
	u64 bytes = check == CHECK_RANGE ? 0 : (u64)count_of(req->cdb) * backstore->block_size;
	u32 due = check == CHECK_PATTERN && bytes ? backstore->block_size : bytes;

	if (check == CHECK_RESERVED || (req->cdb[1] & VRPROTECT) ||
	    max_t(u64, bytes, req->length) > backstore->transfer_max)
		return tcmi_request_check_condition(req, TCMI_SENSE_BAD_CDB_FIELD);
	if (due && (!req->write || req->length < due))
		return tcmi_request_check_condition(req, TCMI_SENSE_BAD_IU_FIELD);
	req->verifies = true;
	req->scratch = bytes;
	req->residual = req->length - due;
}

/* With nothing to compare, a read of no blocks at the end of the range checks just that. */
void tcmi_verify_as_read(const struct tcmi_request *req, const struct tcmi_backstore *backstore,
			 u8 cdb[TCMI_VERIFY_READ_SIZE])
{
	const u8 *asked = req->cdb;
	u64 first = asked[0] == VERIFY ? get_unaligned_be32(&asked[2]) :
					 get_unaligned_be64(&asked[2]);

	if (!req->scratch && check_add_overflow(first, (u64)count_of(asked), &first))
		first = U64_MAX;
	memset(cdb, 0, TCMI_VERIFY_READ_SIZE);
	cdb[0] = READ_16;
	cdb[1] = asked[1] & DPO;
	put_unaligned_be64(first, &cdb[2]);
	put_unaligned_be32(req->scratch / backstore->block_size, &cdb[10]);
}

/* The offset of a miscompare is that in the initiator's data. */
void tcmi_verify_compare(struct tcmi_request *req, const struct tcmi_facts *facts)
{
	u32 done, span, i, given = req->length - req->residual;
	const u8 *ours, *theirs;

	req->data_len = 0;
	if (tcmi_request_has_failed(req))
		return;
	for (done = 0; done < req->scratch; done += span) {
		span = tcmi_page_span(done, given - done % given);
		ours = tcmi_buffer_at(req->buffer, PAGE_ALIGN(req->length) + done);
		theirs = tcmi_buffer_at(req->buffer, done % given);
		if (!memcmp(ours, theirs, span))
			continue;
		for (i = 0; ours[i] == theirs[i]; i++)
			;
		tcmi_request_check_condition(req, TCMI_SENSE_MISCOMPARE |
						  tcmi_sense_format(facts->blocks));
		scsi_set_sense_information(req->sense, sizeof(req->sense), done % given + i);
		return;
	}
}

/* For a MAINTENANCE IN that has run: the core lists the flags of VERIFY as ignored. */
void tcmi_verify_advertise(struct tcmi_request *req, const struct tcmi_facts *facts)
{
	const u8 *cdb = req->cdb;

	if ((cdb[1] & 0x1f) == MI_REPORT_SUPPORTED_OPERATION_CODES && (cdb[2] & 0x03) &&
	    (cdb[3] == VERIFY || cdb[3] == VERIFY_16) && req->data_len > USAGE_OF_BYTE_1)
		*tcmi_buffer_at(req->buffer, USAGE_OF_BYTE_1) |=
			BYTCHK | (facts->mode & TCMI_MODE_DPO_FUA ? DPO : 0);
}
