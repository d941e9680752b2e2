/* SPDX-License-Identifier: GPL-2.0 */
/* max_iops and max_bandwidth: a command that comes too soon stays dormant. */
#ifndef _TCMI_SAM_RATE_H
#define _TCMI_SAM_RATE_H

#include "sam/command.h"

bool tcmi_rate_check(struct tcmi_command *cmd);
void tcmi_rate_refund(struct tcmi_nexus *nexus);

/* For the next command of its unit. If that must wait, the session gets another turn. */
static inline bool tcmi_rate_allows(struct tcmi_command *cmd)
{
	const struct tcmi_session *sess = cmd->unit->nexus->sess;

	return likely(!(tcmi_rates_any(&sess->acl->rates) | tcmi_rates_any(&sess->tpg->rates))) ||
	       tcmi_rate_check(cmd);
}

/* It starts. */
static inline void tcmi_rate_spend(struct tcmi_command *cmd)
{
	cmd->unit->ticket.held = false;
}

#endif
