// SPDX-License-Identifier: GPL-2.0
#include <linux/bsearch.h>
#include <linux/slab.h>

#include "node/rates.h"
#include "node/target.h"

static void announce_change(struct tcmi_rates *rates)
{
	enum tcmi_rate rate;
	bool any = false;

	for (rate = 0; rate < TCMI_RATE_COUNT; rate++)
		any |= rates->max[rate] || rcu_access_pointer(rates->luns[rate]);
	WRITE_ONCE(rates->any, any);
	/* Whoever sees the change sees the new limit. */
	smp_store_release(&rates->changes, rates->changes + 1);
}

void tcmi_rates_set(struct tcmi_rates *rates, enum tcmi_rate rate, u64 max)
{
	if (rates->max[rate] == max)
		return;
	WRITE_ONCE(rates->max[rate], max);
	announce_change(rates);
}

static bool are_equal(const struct tcmi_lun_rates *a, const struct tcmi_lun_rates *b)
{
	if (!a || !b)
		return a == b;
	return a->max == b->max && a->count == b->count &&
	       !memcmp(a->exceptions, b->exceptions, flex_array_size(a, exceptions, a->count));
}

void tcmi_rates_set_luns(struct tcmi_rates *rates, enum tcmi_rate rate,
			 struct tcmi_lun_rates *luns)
{
	struct tcmi_lun_rates *old;

	old = rcu_replace_pointer(rates->luns[rate], luns, lockdep_is_held(&tcmi_nodes_lock));
	if (!are_equal(old, luns))
		announce_change(rates);
	if (old)
		kfree_rcu(old, rcu);
}

/* No session may be left that uses @rates. */
void tcmi_rates_destroy(struct tcmi_rates *rates)
{
	enum tcmi_rate rate;

	for (rate = 0; rate < TCMI_RATE_COUNT; rate++)
		kfree(rcu_replace_pointer(rates->luns[rate], NULL, true));
}

/* Returns the limit for @lun, or 0 for none. */
u64 tcmi_rates_of_lun(const struct tcmi_rates *rates, enum tcmi_rate rate, u64 lun)
{
	const struct tcmi_lun_exception *found;
	const struct tcmi_lun_rates *luns;
	u64 max = 0;

	rcu_read_lock();
	luns = rcu_dereference(rates->luns[rate]);
	if (luns) {
		found = bsearch(&lun, luns->exceptions, luns->count, sizeof(*found),
				tcmi_lun_exception_compare);
		max = found ? found->max : luns->max;
	}
	rcu_read_unlock();
	return max;
}
