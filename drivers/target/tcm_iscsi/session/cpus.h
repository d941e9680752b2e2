/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which CPU serves which session. New sessions even out the numbers, and once a
 * second an active one moves if that evens out the work.
 */
#ifndef _TCMI_SESSION_CPUS_H
#define _TCMI_SESSION_CPUS_H

#include "session/session.h"

void tcmi_cpus_init(void);
void tcmi_cpus_get(struct cpumask *mask);
int tcmi_cpus_set(const struct cpumask *mask);
unsigned int tcmi_cpus_next(unsigned int cpu);

/* Under the session's lock. */
void tcmi_cpus_add(struct tcmi_session *sess);
void tcmi_cpus_remove(struct tcmi_session *sess);
void tcmi_cpus_balance(struct tcmi_session *sess);

#endif
