/* SPDX-License-Identifier: GPL-2.0 */
/* Corrects the status, the residual and the data that the target core has given a command. */
#ifndef _TCMI_SCSI_ANSWER_H
#define _TCMI_SCSI_ANSWER_H

#include "scsi/nexus.h"

void tcmi_answer_correct(struct tcmi_cmd *cmd);

#endif
