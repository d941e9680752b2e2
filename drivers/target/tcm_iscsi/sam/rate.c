// SPDX-License-Identifier: GPL-2.0
/*
 * Each command moves its initiator's meter on by the time that it is worth, and may
 * start once the clock is within a burst of where it found the meter. Only the next
 * command of each unit has done so, which makes sessions and LUNs take turns.
 */
#include <linux/ktime.h>
#include <linux/math64.h>

#include "sam/rate.h"

#define BURST_NS	(100 * NSEC_PER_MSEC)
/* A waiting command looks this often whether the limits have changed. */
#define LOOK_NS		(100 * NSEC_PER_MSEC)

/* Pays for @amounts, which may put @ticket off. */
static void charge(struct tcmi_session *sess, struct tcmi_ticket *ticket,
		   const u32 amounts[TCMI_RATE_COUNT], u64 now)
{
	struct tcmi_meter *meter = &sess->acl->meter;
	enum tcmi_rate rate;

	spin_lock(&meter->lock);
	if (meter->changes != ticket->changes)
		memset(meter->paid_until, 0, sizeof(meter->paid_until));
	meter->changes = ticket->changes;
	for (rate = 0; rate < TCMI_RATE_COUNT; rate++) {
		u64 max = READ_ONCE(sess->acl->rates.max[rate]) ?:
			  READ_ONCE(sess->tpg->rates.max[rate]);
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

/* When the session ends, so that a host that tries again does not wait behind itself. */
void tcmi_rate_refund(struct tcmi_nexus *nexus)
{
	struct tcmi_meter *meter = &nexus->sess->acl->meter;
	struct tcmi_unit *unit;
	enum tcmi_rate rate;

	spin_lock(&meter->lock);
	list_for_each_entry(unit, &nexus->units, node) {
		if (!unit->ticket.held || unit->ticket.changes != meter->changes)
			continue;
		for (rate = 0; rate < TCMI_RATE_COUNT; rate++)
			meter->paid_until[rate] -= min(meter->paid_until[rate],
						       unit->ticket.cost[rate]);
	}
	spin_unlock(&meter->lock);
}

bool tcmi_rate_check(struct tcmi_command *cmd)
{
	struct tcmi_session *sess = cmd->unit->nexus->sess;
	struct tcmi_ticket *ticket = &cmd->unit->ticket;
	u32 changes = tcmi_rates_changes(&sess->acl->rates) + tcmi_rates_changes(&sess->tpg->rates);
	u32 bytes = min(max(cmd->request.length, cmd->request.scratch),
			cmd->unit->queue.backstore.transfer_max);
	u64 now = ktime_get_ns();

	if (tcmi_request_has_failed(&cmd->request))
		return true;
	/* Much longer ago, it was for a command that has been aborted. */
	if (ticket->held && ticket->looked < ticket->due)
		sess->counters.throttled_ns += min_t(u64, now - ticket->looked, 2 * LOOK_NS);

	if (!ticket->held || ticket->changes != changes) {
		*ticket = (struct tcmi_ticket){ true, changes, bytes, .due = now };
		charge(sess, ticket, (u32[]){ 1, bytes }, now);
	} else if (bytes > ticket->bytes) {
		/* It has taken the place of a shorter one. */
		charge(sess, ticket, (u32[]){ 0, bytes - ticket->bytes }, now);
		ticket->bytes = bytes;
	}
	ticket->looked = now;
	if (now >= ticket->due)
		return true;
	tcmi_session_kick_after(sess, nsecs_to_jiffies(min_t(u64, ticket->due - now, LOOK_NS)));
	return false;
}
