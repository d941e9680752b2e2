/* SPDX-License-Identifier: GPL-2.0 */
/* The data of PERSISTENT RESERVE IN, SPC-4 6.15. */
#ifndef _RESERVATIONS_REPORT_H
#define _RESERVATIONS_REPORT_H

#include "reservations/state.h"

/* Appends as much of the data as fits in @answer. Returns false for an unknown service action. */
bool pr_report(const struct pr_state *state, const struct pr_port *ports, size_t port_count,
	       unsigned int action, struct pr_answer *answer);

#endif
