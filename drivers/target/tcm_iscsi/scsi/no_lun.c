// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "arbiter/shared.h"
#include "compat.h"
#include "scsi/no_lun.h"
#include "scsi/unit_attention.h"

/* SPC-4 6.6.2: this is the peripheral qualifier 011b and the device type 1Fh. */
#define NO_DEVICE	0x7f
#define STANDARD_LEN	36
#define VPD_HEADER_LEN	4
#define LUN_HEADER_LEN	8

/*
 * @cmd may have met a LUN that is missing only while an arbiter replaces it. In that case this
 * makes its answer BUSY, and returns true.
 */
bool tcmi_no_lun_hide(struct tcmi_cmd *cmd)
{
	if (!tcmi_missing_luns_are_held(cmd->times.waiting ?: cmd->times.running ?: ktime_get_ns()))
		return false;
	cmd->status = SAM_STAT_BUSY;
	cmd->data_len = 0;
	return true;
}

/* Fails every other command, before its data is asked for. */
void tcmi_no_lun_admit(struct tcmi_cmd *cmd)
{
	u8 opcode = cmd->cdb[0];

	if (tcmi_no_lun_hide(cmd))
		return;
	if (cmd->write || (opcode != INQUIRY && opcode != REQUEST_SENSE && opcode != REPORT_LUNS))
		tcmi_cmd_check_condition(cmd, TCMI_SENSE_NO_SUCH_LUN);
}

/* Every page of vital product data is empty, except that the list of pages names itself. */
static void inquiry(struct tcmi_cmd *cmd)
{
	u8 data[STANDARD_LEN] = { NO_DEVICE }, page = cmd->cdb[2];
	u32 len = sizeof(data);

	if (page && !(cmd->cdb[1] & TCMI_INQUIRY_EVPD))
		return tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_CDB_FIELD);
	if (cmd->cdb[1] & TCMI_INQUIRY_EVPD) {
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
	tcmi_cmd_put_data(cmd, 0, data, len);
	tcmi_cmd_return_data(cmd, len, get_unaligned_be16(&cmd->cdb[3]));
}

struct lun_list {
	struct tcmi_cmd *cmd;
	u32 len;
};

static void add_lun(const struct tcmi_mapped_lun *mapped, void *data)
{
	struct lun_list *list = data;
	struct scsi_lun lun;

	int_to_scsilun(mapped->lun, &lun);
	tcmi_cmd_put_data(list->cmd, list->len, &lun, sizeof(lun));
	list->len += sizeof(lun);
}

static void report_luns(struct tcmi_cmd *cmd)
{
	struct tcmi_nexus *nexus = cmd->set->nexus;
	struct lun_list list = { cmd, LUN_HEADER_LEN };
	__be32 header[2] = {};

	tcmi_ua_update(nexus, TCMI_ALL_LUNS);
	tcmi_ua_luns_reported(nexus->state);
	tcmi_core_visit_luns(&nexus->acl->se_acl, TCMI_ALL_LUNS, add_lun, &list);
	/* An empty list is given LUN 0, through which the host can ask again. */
	if (list.len == LUN_HEADER_LEN)
		add_lun(&(struct tcmi_mapped_lun){}, &list);
	header[0] = cpu_to_be32(list.len - LUN_HEADER_LEN);
	tcmi_cmd_put_data(cmd, 0, header, sizeof(header));
	tcmi_cmd_return_data(cmd, list.len, get_unaligned_be32(&cmd->cdb[6]));
}

/* Answers a command that has been admitted, and has its buffer. */
void tcmi_no_lun_answer(struct tcmi_cmd *cmd)
{
	if (tcmi_no_lun_hide(cmd))
		return;
	if (cmd->cdb[0] == INQUIRY)
		inquiry(cmd);
	else if (cmd->cdb[0] == REPORT_LUNS)
		report_luns(cmd);
	else
		tcmi_cmd_return_sense(cmd, TCMI_SENSE_NO_SUCH_LUN);
}
