/* SPDX-License-Identifier: GPL-2.0 */
/* The only way into the target core's I/O path, and back. */
#ifndef _TCMI_CORE_H
#define _TCMI_CORE_H

#include "scsi/command.h"

static inline struct tcmi_command *tcmi_core_command(struct se_cmd *se_cmd)
{
	return container_of(se_cmd, struct tcmi_command, se_cmd);
}

int tcmi_core_init(void);
void tcmi_core_exit(void);

void tcmi_core_submit_work(struct work_struct *work);
void tcmi_core_run(struct tcmi_command *cmd);
bool tcmi_core_withdraw(struct tcmi_command *cmd);
void tcmi_core_collect(struct tcmi_command *cmd);
bool tcmi_core_reset(struct tcmi_nexus *nexus, u64 lun);
void tcmi_core_guard_compare(struct tcmi_command *cmd);

#endif
