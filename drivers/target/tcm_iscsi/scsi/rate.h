/* SPDX-License-Identifier: GPL-2.0 */
/* Applies the rate limits of hosts and their LUNs: a command that comes too soon stays dormant. */
#ifndef _TCMI_SCSI_RATE_H
#define _TCMI_SCSI_RATE_H

#include "scsi/nexus.h"

bool tcmi_rate_check(struct tcmi_cmd *cmd);
void tcmi_rate_refund(struct tcmi_nexus *nexus);

/* Tells whether the next command of a task set may start. If not, the session is woken later. */
static inline bool tcmi_rate_allows(struct tcmi_cmd *cmd)
{
	const struct tcmi_nexus *nexus = cmd->set->nexus;
	bool any = READ_ONCE(nexus->acl->rates.any) | READ_ONCE(nexus->tpg->rates.any);

	return likely(!any) || tcmi_rate_check(cmd);
}

/* This is called when the command starts. */
static inline void tcmi_rate_spend(struct tcmi_cmd *cmd)
{
	cmd->set->host_ticket.held = false;
	cmd->set->lun_ticket.held = false;
}

#endif
