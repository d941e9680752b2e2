/* SPDX-License-Identifier: GPL-2.0 */
/* These are the limits on an initiator's rate, and its use of them. scsi/rate.c applies them. */
#ifndef _TCMI_NODE_RATES_H
#define _TCMI_NODE_RATES_H

#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "text/rate.h"

enum tcmi_rate {
	TCMI_RATE_COMMANDS,
	TCMI_RATE_BYTES,
	TCMI_RATE_COUNT,
};

/**
 * struct tcmi_lun_rates - lun_max_iops or lun_max_bandwidth; each limit is 0 for none
 * @rcu: frees it when it has been replaced
 * @max: the limit for each LUN that is no exception
 * @count: the number of exceptions
 * @exceptions: in the order of their LUNs
 */
struct tcmi_lun_rates {
	struct rcu_head rcu;
	u64 max;
	size_t count;
	struct tcmi_lun_exception exceptions[];
};

/**
 * struct tcmi_rates - the rate limits of a TPG or an ACL; read without a lock
 * @any: there is at least one limit
 * @max: max_iops and max_bandwidth, each 0 for none
 * @luns: lun_max_iops and lun_max_bandwidth, each NULL for none
 * @changes: how often one of them has changed
 */
struct tcmi_rates {
	bool any;
	u64 max[TCMI_RATE_COUNT];
	struct tcmi_lun_rates __rcu *luns[TCMI_RATE_COUNT];
	u32 changes;
};

/**
 * struct tcmi_meter - the use of a host's limits, or of those for one LUN; its sessions share it
 * @lock: guards the rest
 * @changes: the generation of the ACL's and the TPG's limits. A new one resets the meter.
 * @paid_until: the nanosecond up to which each limit is used up
 */
struct tcmi_meter {
	spinlock_t lock;	/* It guards the meter. */
	u32 changes;
	u64 paid_until[TCMI_RATE_COUNT];
};

/* These two need tcmi_nodes_lock. @rates becomes the owner of @luns, which may be NULL. */
void tcmi_rates_set(struct tcmi_rates *rates, enum tcmi_rate rate, u64 max);
void tcmi_rates_set_luns(struct tcmi_rates *rates, enum tcmi_rate rate,
			 struct tcmi_lun_rates *luns);

void tcmi_rates_destroy(struct tcmi_rates *rates);
u64 tcmi_rates_of_lun(const struct tcmi_rates *rates, enum tcmi_rate rate, u64 lun);

static inline u32 tcmi_rates_changes(const struct tcmi_rates *rates)
{
	/* This pairs with the release in announce_change(). */
	return smp_load_acquire(&rates->changes);
}

#endif
