/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which CPU serves which session. New sessions even out the numbers, and once a
 * second an active one moves if that evens out the work.
 */
#ifndef _TCMI_SESSION_BALANCE_H
#define _TCMI_SESSION_BALANCE_H

#include "session/session.h"

/* Under the session's lock. */
void tcmi_cpus_add(struct tcmi_session *sess);
void tcmi_cpus_remove(struct tcmi_session *sess);
void tcmi_cpus_balance(struct tcmi_session *sess);

#endif
