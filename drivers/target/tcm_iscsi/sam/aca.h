/* SPDX-License-Identifier: GPL-2.0 */
/* Auto Contingent Allegiance for one I_T_L nexus; SAM-5 5.9. The core has none. */
#ifndef _TCMI_SAM_ACA_H
#define _TCMI_SAM_ACA_H

#include "sam/command.h"

void tcmi_aca_admit(struct tcmi_command *cmd);
bool tcmi_aca_fault(struct tcmi_command *cmd);
void tcmi_aca_advertise(struct tcmi_command *cmd);

#endif
