// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "core/request.h"

/* Into a zeroed @buffer. */
void tcmi_sense_build(u8 *buffer, u32 sense)
{
	scsi_build_sense_buffer(!!(sense & TCMI_SENSE_DESCRIPTOR), buffer, sense >> 16, sense >> 8,
				sense);
}

/* The command will not run. The first failure counts. */
void tcmi_request_fail(struct tcmi_request *req, u8 status)
{
	if (!tcmi_request_has_failed(req))
		req->status = status;
}

void tcmi_request_check_condition(struct tcmi_request *req, u32 sense)
{
	if (tcmi_request_has_failed(req))
		return;
	req->status = SAM_STAT_CHECK_CONDITION;
	tcmi_sense_build(req->sense, sense);
}

/* For an answer of the driver's own. Drops what is beyond the buffer. Within one page. */
void tcmi_request_put(struct tcmi_request *req, u32 offset, const void *data, u32 len)
{
	if (offset < req->buffer->pages * PAGE_SIZE)
		memcpy(tcmi_buffer_at(req->buffer, offset), data, len);
}

/* That answer has @len bytes, of which the CDB allows @allocation. */
void tcmi_request_return(struct tcmi_request *req, u32 len, u32 allocation)
{
	len = min_t(u32, min(len, allocation), TCMI_ANSWER_MAX);
	req->data_len = min(len, req->length);
	req->overflow = len > req->length;
	req->residual = max(len, req->length) - req->data_len;
}

/* Answers a REQUEST SENSE. */
void tcmi_request_return_sense(struct tcmi_request *req, u32 sense)
{
	bool descriptor = req->cdb[1] & TCMI_REQUEST_SENSE_DESC;
	u8 data[TCMI_FIXED_SENSE_LEN] = {};

	tcmi_sense_build(data, descriptor ? sense | TCMI_SENSE_DESCRIPTOR : sense);
	tcmi_request_put(req, 0, data, sizeof(data));
	tcmi_request_return(req, 8 + data[SPC_ADD_SENSE_LEN_OFFSET], req->cdb[4]);
}
