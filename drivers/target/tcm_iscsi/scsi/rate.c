// SPDX-License-Identifier: GPL-2.0
/*
 * Each command moves a meter on by the time that it is worth, and may start once the clock is
 * within a burst of where it found the meter. Only the next command of each task set has done
 * so, which makes sessions and LUNs take turns.
 *
 * A command passes the meter of its LUN first, and only then that of its host. So a LUN that
 * waits for its own limit uses up nothing of what the host's other LUNs share.
 */
#include <linux/ktime.h>
#include <linux/math64.h>

#include "scsi/rate.h"
#include "scsi/stats.h"

#define BURST_NS	(100 * NSEC_PER_MSEC)
/* A waiting command looks this often whether the limits have changed. */
#define LOOK_NS		(100 * NSEC_PER_MSEC)

/**
 * struct limits - the limits of a host or of one of its LUNs, at one moment
 * @changes: the generation of the ACL's and the TPG's limits
 * @now: that moment, in nanoseconds
 * @max: the limits, each 0 for none
 * @meter: measures their use
 */
struct limits {
	u32 changes;
	u64 now;
	u64 max[TCMI_RATE_COUNT];
	struct tcmi_meter *meter;
};

/* Pays for @amounts, which may postpone the time at which @ticket is due. */
static void charge(const struct limits *limits, struct tcmi_rate_ticket *ticket,
		   const u32 amounts[TCMI_RATE_COUNT])
{
	struct tcmi_meter *meter = limits->meter;
	enum tcmi_rate rate;

	spin_lock(&meter->lock);
	if (meter->changes != ticket->changes)
		memset(meter->paid_until, 0, sizeof(meter->paid_until));
	meter->changes = ticket->changes;
	for (rate = 0; rate < TCMI_RATE_COUNT; rate++) {
		u64 cost, from = clamp_t(u64, meter->paid_until[rate], limits->now, S64_MAX);

		if (!limits->max[rate] || !amounts[rate])
			continue;
		if (from > ticket->due + BURST_NS)
			ticket->due = from - BURST_NS;
		cost = div64_u64((u64)amounts[rate] * NSEC_PER_SEC, limits->max[rate]);
		ticket->cost[rate] += cost;
		meter->paid_until[rate] = from + cost;
	}
	spin_unlock(&meter->lock);
}

static void refund(struct tcmi_meter *meter, const struct tcmi_rate_ticket *ticket)
{
	enum tcmi_rate rate;

	spin_lock(&meter->lock);
	for (rate = 0; rate < TCMI_RATE_COUNT && ticket->changes == meter->changes; rate++)
		meter->paid_until[rate] -= min(meter->paid_until[rate], ticket->cost[rate]);
	spin_unlock(&meter->lock);
}

/* This is called when a session ends, so that a host that tries again does not wait for itself. */
void tcmi_rate_refund(struct tcmi_nexus *nexus)
{
	struct tcmi_task_set *set;

	list_for_each_entry(set, &nexus->task_sets, node) {
		if (set->host_ticket.held)
			refund(&nexus->acl->meter, &set->host_ticket);
		if (set->lun_ticket.held)
			refund(tcmi_host_meter(nexus->host, set->lun), &set->lun_ticket);
	}
}

/* Pays for @cmd unless @ticket shows that it has. Returns true once the ticket is due. */
static bool is_due(struct tcmi_cmd *cmd, const struct limits *limits,
		   struct tcmi_rate_ticket *ticket)
{
	u32 bytes = min(max(cmd->length, cmd->scratch), cmd->set->backstore.transfer_max);
	u64 now = limits->now;

	/* If the last look was much longer ago, it was for a command that has been aborted. */
	if (ticket->held && ticket->looked < ticket->due)
		tcmi_stats_throttle(cmd->set, min_t(u64, now - ticket->looked, 2 * LOOK_NS));

	if (!ticket->held || ticket->changes != limits->changes) {
		*ticket = (struct tcmi_rate_ticket){ true, limits->changes, bytes, .due = now };
		charge(limits, ticket, (u32[]){ 1, bytes });
	} else if (bytes > ticket->bytes) {
		/* This command has taken the place of a shorter one. */
		charge(limits, ticket, (u32[]){ 0, bytes - ticket->bytes });
		ticket->bytes = bytes;
	}
	ticket->looked = now;
	if (now >= ticket->due)
		return true;
	tcmi_transport->wake(cmd->set->nexus,
			     nsecs_to_jiffies(min_t(u64, ticket->due - now, LOOK_NS)) ?: 1);
	return false;
}

static bool has_any(const struct limits *limits)
{
	return limits->max[TCMI_RATE_COMMANDS] || limits->max[TCMI_RATE_BYTES];
}

static bool lun_allows(struct tcmi_cmd *cmd, struct limits *limits)
{
	struct tcmi_task_set *set = cmd->set;
	struct tcmi_nexus *nexus = set->nexus;
	enum tcmi_rate rate;

	for (rate = 0; rate < TCMI_RATE_COUNT; rate++)
		limits->max[rate] = tcmi_rates_of_lun(&nexus->acl->rates, rate, set->lun) ?:
				    tcmi_rates_of_lun(&nexus->tpg->rates, rate, set->lun);
	if (!has_any(limits) || set == &nexus->no_lun)
		return true;
	limits->meter = tcmi_host_meter(nexus->host, set->lun);
	if (is_due(cmd, limits, &set->lun_ticket))
		return true;
	set->throttled = true;
	return false;
}

static bool host_allows(struct tcmi_cmd *cmd, struct limits *limits)
{
	struct tcmi_nexus *nexus = cmd->set->nexus;
	enum tcmi_rate rate;

	for (rate = 0; rate < TCMI_RATE_COUNT; rate++)
		limits->max[rate] = READ_ONCE(nexus->acl->rates.max[rate]) ?:
				    READ_ONCE(nexus->tpg->rates.max[rate]);
	limits->meter = &nexus->acl->meter;
	return !has_any(limits) || is_due(cmd, limits, &cmd->set->host_ticket);
}

bool tcmi_rate_check(struct tcmi_cmd *cmd)
{
	struct tcmi_nexus *nexus = cmd->set->nexus;
	struct limits limits = {
		.changes = tcmi_rates_changes(&nexus->acl->rates) +
			   tcmi_rates_changes(&nexus->tpg->rates),
		.now = ktime_get_ns(),
	};

	return tcmi_cmd_has_failed(cmd) || (lun_allows(cmd, &limits) && host_allows(cmd, &limits));
}
