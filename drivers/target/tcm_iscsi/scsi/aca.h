/* SPDX-License-Identifier: GPL-2.0 */
/* Auto Contingent Allegiance for one I_T_L nexus; SAM-5 5.9. The core has none. */
#ifndef _TCMI_SCSI_ACA_H
#define _TCMI_SCSI_ACA_H

#include "scsi/nexus.h"

void tcmi_aca_admit(struct tcmi_cmd *cmd);
bool tcmi_aca_fault(struct tcmi_cmd *cmd);
void tcmi_aca_advertise(struct tcmi_cmd *cmd);

#endif
