// SPDX-License-Identifier: GPL-2.0
/*
 * Each command moves its initiator's meter on by the time that it is worth, and may
 * start once the clock is within a burst of where it found the meter. Only the next
 * command of each task set has done so, which makes sessions and LUNs take turns.
 */
#include <linux/ktime.h>
#include <linux/math64.h>

#include "scsi/rate.h"

#define BURST_NS	(100 * NSEC_PER_MSEC)
/* A waiting command looks this often whether the limits have changed. */
#define LOOK_NS		(100 * NSEC_PER_MSEC)

/* Pays for @amounts, which may postpone the time at which @ticket is due. */
static void charge(struct tcmi_nexus *nexus, struct tcmi_rate_ticket *ticket,
		   const u32 amounts[TCMI_RATE_COUNT], u64 now)
{
	struct tcmi_meter *meter = &nexus->acl->meter;
	enum tcmi_rate rate;

	spin_lock(&meter->lock);
	if (meter->changes != ticket->changes)
		memset(meter->paid_until, 0, sizeof(meter->paid_until));
	meter->changes = ticket->changes;
	for (rate = 0; rate < TCMI_RATE_COUNT; rate++) {
		u64 max = READ_ONCE(nexus->acl->rates.max[rate]) ?:
			  READ_ONCE(nexus->tpg->rates.max[rate]);
		u64 cost, from = clamp_t(u64, meter->paid_until[rate], now, S64_MAX);

		if (!max || !amounts[rate])
			continue;
		if (from > ticket->due + BURST_NS)
			ticket->due = from - BURST_NS;
		cost = div64_u64((u64)amounts[rate] * NSEC_PER_SEC, max);
		ticket->cost[rate] += cost;
		meter->paid_until[rate] = from + cost;
	}
	spin_unlock(&meter->lock);
}

/* This is called when a session ends, so that a host that tries again does not wait for itself. */
void tcmi_rate_refund(struct tcmi_nexus *nexus)
{
	struct tcmi_meter *meter = &nexus->acl->meter;
	struct tcmi_task_set *set;
	enum tcmi_rate rate;

	spin_lock(&meter->lock);
	list_for_each_entry(set, &nexus->task_sets, node) {
		if (!set->ticket.held || set->ticket.changes != meter->changes)
			continue;
		for (rate = 0; rate < TCMI_RATE_COUNT; rate++)
			meter->paid_until[rate] -= min(meter->paid_until[rate],
						       set->ticket.cost[rate]);
	}
	spin_unlock(&meter->lock);
}

bool tcmi_rate_check(struct tcmi_cmd *cmd)
{
	struct tcmi_nexus *nexus = cmd->set->nexus;
	struct tcmi_rate_ticket *ticket = &cmd->set->ticket;
	u32 changes = tcmi_rates_changes(&nexus->acl->rates) +
		      tcmi_rates_changes(&nexus->tpg->rates);
	u32 bytes = min(max(cmd->length, cmd->scratch), cmd->set->backstore.transfer_max);
	u64 now = ktime_get_ns();

	if (tcmi_cmd_has_failed(cmd))
		return true;
	/* If the last look was much longer ago, it was for a command that has been aborted. */
	if (ticket->held && ticket->looked < ticket->due)
		nexus->throttled_ns += min_t(u64, now - ticket->looked, 2 * LOOK_NS);

	if (!ticket->held || ticket->changes != changes) {
		*ticket = (struct tcmi_rate_ticket){ true, changes, bytes, .due = now };
		charge(nexus, ticket, (u32[]){ 1, bytes }, now);
	} else if (bytes > ticket->bytes) {
		/* This command has taken the place of a shorter one. */
		charge(nexus, ticket, (u32[]){ 0, bytes - ticket->bytes }, now);
		ticket->bytes = bytes;
	}
	ticket->looked = now;
	if (now >= ticket->due)
		return true;
	tcmi_transport->wake(nexus, nsecs_to_jiffies(min_t(u64, ticket->due - now, LOOK_NS)) ?: 1);
	return false;
}
