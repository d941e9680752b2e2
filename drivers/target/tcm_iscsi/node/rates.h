/* SPDX-License-Identifier: GPL-2.0 */
/* These are the limits on an initiator's rate, and its use of them. scsi/rate.c applies them. */
#ifndef _TCMI_NODE_RATES_H
#define _TCMI_NODE_RATES_H

#include <linux/spinlock.h>

enum tcmi_rate {
	TCMI_RATE_COMMANDS,
	TCMI_RATE_BYTES,
	TCMI_RATE_COUNT,
};

/**
 * struct tcmi_rates - max_iops and max_bandwidth; read without a lock
 * @max: the limits for one second, each 0 for none
 * @changes: how often one of them has changed
 */
struct tcmi_rates {
	u64 max[TCMI_RATE_COUNT];
	u32 changes;
};

/**
 * struct tcmi_meter - the use of the rate limits, which the sessions of an ACL share
 * @lock: guards the rest
 * @changes: the generation of the ACL's and the TPG's limits. A new one resets the meter.
 * @paid_until: the nanosecond up to which each limit is used up
 */
struct tcmi_meter {
	spinlock_t lock;	/* It guards the meter. */
	u32 changes;
	u64 paid_until[TCMI_RATE_COUNT];
};

/* This needs tcmi_nodes_lock. */
static inline void tcmi_rates_set(struct tcmi_rates *rates, enum tcmi_rate rate, u64 max)
{
	if (rates->max[rate] == max)
		return;
	WRITE_ONCE(rates->max[rate], max);
	/* Whoever sees the change sees the new limit. */
	smp_store_release(&rates->changes, rates->changes + 1);
}

static inline u32 tcmi_rates_changes(const struct tcmi_rates *rates)
{
	/* This pairs with the release in tcmi_rates_set(). */
	return smp_load_acquire(&rates->changes);
}

/* Returns a value other than zero if there is any limit. */
static inline u64 tcmi_rates_any(const struct tcmi_rates *rates)
{
	return READ_ONCE(rates->max[TCMI_RATE_COMMANDS]) | READ_ONCE(rates->max[TCMI_RATE_BYTES]);
}

#endif
