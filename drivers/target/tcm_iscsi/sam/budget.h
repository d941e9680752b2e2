/* SPDX-License-Identifier: GPL-2.0 */
/* The memory that a session may hold for its commands. */
#ifndef _TCMI_SAM_BUDGET_H
#define _TCMI_SAM_BUDGET_H

#include "sam/command.h"

bool tcmi_budget_grant(struct tcmi_command *cmd);

/* The buffer of @cmd goes to its backend, or comes back. */
static inline void tcmi_budget_set_away(struct tcmi_command *cmd, bool away)
{
	ssize_t bytes = away ? (ssize_t)cmd->granted : -(ssize_t)cmd->granted;

	cmd->unit->away += bytes;
	cmd->unit->nexus->away += bytes;
}

/* Its buffer has been released. */
static inline void tcmi_budget_refund(struct tcmi_command *cmd)
{
	if (cmd->granted)
		cmd->unit->nexus->granted -= cmd->granted;
	cmd->granted = 0;
}

#endif
