/* SPDX-License-Identifier: GPL-2.0 */
/* The three commands that a LUN answers without being mapped; SAM-5 5.11. */
#ifndef _TCMI_SCSI_NO_LUN_H
#define _TCMI_SCSI_NO_LUN_H

#include "scsi/nexus.h"

bool tcmi_no_lun_hide(struct tcmi_cmd *cmd);
void tcmi_no_lun_admit(struct tcmi_cmd *cmd);
void tcmi_no_lun_answer(struct tcmi_cmd *cmd);

#endif
