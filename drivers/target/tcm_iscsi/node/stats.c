// SPDX-License-Identifier: GPL-2.0
#include <linux/jiffies.h>
#include <linux/string.h>

#include "node/stats.h"

void tcmi_stats_login(struct tcmi_target_stats *stats, enum tcmi_login_outcome outcome,
		      const char *initiator, const union tcmi_address *peer)
{
	spin_lock(&stats->lock);
	stats->logins[outcome]++;
	if (outcome != TCMI_OUTCOME_ACCEPTED) {
		stats->last_refusal = outcome;
		stats->last_refusal_time = get_jiffies_64();
		stats->last_refusal_peer = *peer;
		strscpy(stats->last_refusal_name, initiator, sizeof(stats->last_refusal_name));
	}
	spin_unlock(&stats->lock);
}

void tcmi_stats_fault(struct tcmi_target_stats *stats, enum tcmi_fault fault,
		      const char *initiator)
{
	spin_lock(&stats->lock);
	stats->faults[fault]++;
	stats->last_fault = fault;
	strscpy(stats->last_fault_name, initiator, sizeof(stats->last_fault_name));
	spin_unlock(&stats->lock);
}

void tcmi_stats_logout(struct tcmi_target_stats *stats, bool normal)
{
	spin_lock(&stats->lock);
	if (normal)
		stats->normal_logouts++;
	else
		stats->other_logouts++;
	spin_unlock(&stats->lock);
}
