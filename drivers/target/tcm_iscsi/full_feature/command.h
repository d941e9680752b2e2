/* SPDX-License-Identifier: GPL-2.0 */
/* The SCSI Command PDU, and what its session may do with the task; RFC 7143 11.3. */
#ifndef _TCMI_FULL_FEATURE_COMMAND_H
#define _TCMI_FULL_FEATURE_COMMAND_H

#include "full_feature/scsi_task.h"

int tcmi_commands_init(void);
void tcmi_commands_exit(void);
int tcmi_command_header(struct tcmi_conn *conn);

#endif
