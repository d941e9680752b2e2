/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Long turns are efficient, but a host that sends one short command at a time waits
 * for them at each step. While a CPU serves such a host, the sessions that move much
 * data there take short turns, and let each of its commands go ahead.
 */
#ifndef _TCMI_FULL_FEATURE_FAIRNESS_H
#define _TCMI_FULL_FEATURE_FAIRNESS_H

#include "session/session.h"

bool tcmi_courtesy_passes(struct tcmi_session *sess);
void tcmi_courtesy_ask(struct tcmi_session *sess);

#endif
