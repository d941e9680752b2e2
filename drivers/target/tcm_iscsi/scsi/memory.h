/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gives commands their buffers, and keeps a stalled logical unit from using up what the others
 * need: the memory of its session, the memory of the machine, and the session's CmdSN window.
 */
#ifndef _TCMI_SCSI_MEMORY_H
#define _TCMI_SCSI_MEMORY_H

#include "scsi/nexus.h"

bool tcmi_memory_grant(struct tcmi_cmd *cmd);
void tcmi_memory_count_stalled(struct tcmi_cmd *cmd);
void tcmi_memory_watch_stalls(struct tcmi_nexus *nexus);

/* This is called when @cmd goes to its backend, and when it comes back. */
static inline void tcmi_memory_set_in_backend(struct tcmi_cmd *cmd, bool in_backend)
{
	ssize_t bytes = in_backend ? (ssize_t)cmd->granted : -(ssize_t)cmd->granted;
	struct tcmi_task_set *set = cmd->set;

	set->nexus->memory.running += in_backend ? 1 : -1;
	if (!bytes)
		return;
	set->in_backend += bytes;
	set->nexus->memory.in_backend += bytes;
	if (atomic_long_add_return(bytes, &set->lu->bytes) == bytes || cmd->executed)
		WRITE_ONCE(set->lu->progress, jiffies);
}

/* This is called when the buffer of @cmd has been released. */
static inline void tcmi_memory_refund(struct tcmi_cmd *cmd)
{
	if (cmd->granted)
		cmd->set->nexus->memory.granted -= cmd->granted;
	cmd->granted = 0;
}

#endif
