/* SPDX-License-Identifier: GPL-2.0 */
/* The driver works only on the CPUs in cpus_allowed_list. */
#ifndef _TCMI_NODE_CPUS_H
#define _TCMI_NODE_CPUS_H

#include <linux/cpumask.h>

/* The mask is read without a lock, so a reader may see part of a change. */
extern struct cpumask tcmi_cpus_allowed;

void tcmi_cpus_init(void);
int tcmi_cpus_set(const struct cpumask *mask);
unsigned int tcmi_cpus_next(unsigned int cpu);

#endif
