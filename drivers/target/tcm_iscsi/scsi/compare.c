// SPDX-License-Identifier: GPL-2.0
/*
 * The core's COMPARE AND WRITE takes a semaphore when it executes, and releases
 * it in a completion callback. That callback also runs for a command that meets
 * a unit attention or a reservation first: it then releases what was never
 * taken, and warns. So install it only once the command executes.
 */
#include "scsi/core.h"

/*
 * Told of a failed read, it warns; told of an abort, older kernels go on to the
 * write. Given a status in its place, all of them just release the semaphore.
 */
static sense_reason_t compare(struct se_cmd *se_cmd, bool success, int *post_ret)
{
	if (!success && !se_cmd->scsi_status)
		se_cmd->scsi_status = SAM_STAT_TASK_ABORTED;
	return tcmi_core_command(se_cmd)->core_compare(se_cmd, true, post_ret);
}

static sense_reason_t execute(struct se_cmd *se_cmd)
{
	se_cmd->transport_complete_callback = compare;
	return tcmi_core_command(se_cmd)->core_execute(se_cmd);
}

/* For a COMPARE AND WRITE that the core has parsed. */
void tcmi_core_guard_compare(struct tcmi_command *cmd)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;

	cmd->core_execute = se_cmd->execute_cmd;
	cmd->core_compare = se_cmd->transport_complete_callback;
	se_cmd->execute_cmd = execute;
	se_cmd->transport_complete_callback = NULL;
}
