// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "core/request.h"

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
	scsi_build_sense_buffer(0, req->sense, sense >> 16, sense >> 8, sense);
}
