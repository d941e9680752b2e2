/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Takes commands through the states of fate.h. Task attributes (SAM-5 8.4), the rate
 * and the budget decide when one may start. Any of these may free the command that it
 * is given, but no other: it is the end of the session's turn that starts the next.
 */
#ifndef _TCMI_SAM_TASK_SET_H
#define _TCMI_SAM_TASK_SET_H

#include "sam/command.h"

void tcmi_command_event(struct tcmi_command *cmd, enum tcmi_event event);
bool tcmi_command_is_in_core(struct tcmi_command *cmd);
void tcmi_command_step(struct tcmi_command *cmd);
void tcmi_command_returned(struct tcmi_command *cmd);
void tcmi_command_cancel(struct tcmi_command *cmd, bool lost);

/* These two do start others. */
void tcmi_command_deliver(struct tcmi_command *cmd, struct tcmi_nexus *nexus);
void tcmi_task_sets_advance(struct tcmi_nexus *nexus);

#endif
