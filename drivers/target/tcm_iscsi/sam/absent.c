// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "compat.h"
#include "core/attention.h"
#include "core/backstore.h"
#include "core/news.h"
#include "sam/absent.h"

/* SPC-4 6.6.2: the qualifier 011b and the type 1Fh. */
#define NO_DEVICE	0x7f
#define STANDARD_LEN	36
#define VPD_HEADER_LEN	4
#define LUN_HEADER_LEN	8

/* Fails any other command, before its data is asked for. */
void tcmi_absent_admit(struct tcmi_request *req)
{
	u8 opcode = req->cdb[0];

	if (req->write || (opcode != INQUIRY && opcode != REQUEST_SENSE && opcode != REPORT_LUNS))
		tcmi_request_check_condition(req, TCMI_SENSE_NO_SUCH_LUN);
}

/* Of the vital product data, every page is empty but the list of pages, which has itself. */
static void inquiry(struct tcmi_request *req)
{
	u8 data[STANDARD_LEN] = { NO_DEVICE }, page = req->cdb[2];
	u32 len = sizeof(data);

	if (page && !(req->cdb[1] & TCMI_INQUIRY_EVPD))
		return tcmi_request_check_condition(req, TCMI_SENSE_BAD_CDB_FIELD);
	if (req->cdb[1] & TCMI_INQUIRY_EVPD) {
		data[1] = page;
		data[3] = !page;
		len = VPD_HEADER_LEN + data[3];
	} else {
		data[2] = 0x06;		/* SPC-4 */
		data[3] = 0x02;		/* the only format of this data */
		data[4] = len - 5;
		data[7] = 0x02;		/* CMDQUE */
		memset(&data[8], ' ', len - 8);
	}
	tcmi_request_put(req, 0, data, len);
	tcmi_request_return(req, len, get_unaligned_be16(&req->cdb[3]));
}

static void put_lun(struct tcmi_request *req, u32 *len, u64 number)
{
	struct scsi_lun lun;

	int_to_scsilun(number, &lun);
	tcmi_request_put(req, *len, &lun, sizeof(lun));
	*len += sizeof(lun);
}

/* An empty list is given LUN 0, which a host must be able to ask again. */
static void report_luns(struct tcmi_request *req, struct tcmi_port *port)
{
	__be32 header[2] = {};
	struct se_dev_entry *entry;
	u32 len = LUN_HEADER_LEN;

	tcmi_news_survey(port);
	tcmi_attention_luns_reported(port->path);
	rcu_read_lock();
	tcmi_for_each_lun_entry(entry, port)
		put_lun(req, &len, entry->mapped_lun);
	rcu_read_unlock();
	if (len == LUN_HEADER_LEN)
		put_lun(req, &len, 0);
	header[0] = cpu_to_be32(len - LUN_HEADER_LEN);
	tcmi_request_put(req, 0, header, sizeof(header));
	tcmi_request_return(req, len, get_unaligned_be32(&req->cdb[6]));
}

/* For one that has been admitted, and has its buffer. */
void tcmi_absent_answer(struct tcmi_request *req, struct tcmi_port *port)
{
	if (req->cdb[0] == INQUIRY)
		inquiry(req);
	else if (req->cdb[0] == REPORT_LUNS)
		report_luns(req, port);
	else
		tcmi_request_return_sense(req, TCMI_SENSE_NO_SUCH_LUN);
}
