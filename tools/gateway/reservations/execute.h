/* SPDX-License-Identifier: GPL-2.0 */
/* Executes PERSISTENT RESERVE IN and OUT, SPC-4 5.13, as a pure state machine. */
#ifndef _RESERVATIONS_EXECUTE_H
#define _RESERVATIONS_EXECUTE_H

#include "reservations/state.h"

/*
 * These two return true if they have changed @state. Without @any_isid, the sender's driver honours
 * each key only for the ISID that is recorded with it.
 */
bool pr_execute(struct pr_state *state, const struct pr_port *ports, size_t port_count,
		bool any_isid, const struct tcmi_arbiter_command *command,
		struct pr_answer *answer);
/* Performs CLEAR for an administrator, so every registrant gets the unit attention. */
bool pr_clear(struct pr_state *state);
/* Fills in the driver's rules, one for each key and notice, and returns their number. */
size_t pr_rules(const struct pr_state *state, struct tcmi_arbiter_rule *rules);

#endif
