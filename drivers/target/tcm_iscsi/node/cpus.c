// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/isolation.h>

#include "node/cpus.h"

struct cpumask tcmi_cpus_allowed;

void tcmi_cpus_init(void)
{
	unsigned int cpu;

	rcu_read_lock();
	for_each_possible_cpu(cpu)
		if (housekeeping_test_cpu(cpu, HK_TYPE_DOMAIN) &&
		    housekeeping_test_cpu(cpu, HK_TYPE_WQ))
			cpumask_set_cpu(cpu, &tcmi_cpus_allowed);
	rcu_read_unlock();
}

/* This fails unless a CPU of @mask is online. The caller then balances the sessions. */
int tcmi_cpus_set(const struct cpumask *mask)
{
	/* The lock keeps two writers from mixing their masks. */
	static DEFINE_SPINLOCK(lock);

	if (!cpumask_intersects(mask, cpu_online_mask))
		return -EINVAL;
	spin_lock(&lock);
	cpumask_copy(&tcmi_cpus_allowed, mask);
	spin_unlock(&lock);
	return 0;
}

/* Returns the allowed CPU after @cpu, in a circle. */
unsigned int tcmi_cpus_next(unsigned int cpu)
{
	unsigned int next = cpumask_next_and(cpu, &tcmi_cpus_allowed, cpu_online_mask);

	if (next >= nr_cpu_ids)
		next = cpumask_first_and(&tcmi_cpus_allowed, cpu_online_mask);
	return next < nr_cpu_ids ? next : cpumask_first(cpu_online_mask);
}
