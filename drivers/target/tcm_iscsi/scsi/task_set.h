/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Takes commands through the states of state.h. Task attributes (SAM-5 8.4), rate limits and
 * memory decide when a command may start. All of these need the session's lock.
 */
#ifndef _TCMI_SCSI_TASK_SET_H
#define _TCMI_SCSI_TASK_SET_H

#include "scsi/nexus.h"

/* Each of these may free the command that it is given, but it starts or frees no other. */
void tcmi_cmd_event(struct tcmi_cmd *cmd, enum tcmi_event event);
bool tcmi_cmd_withdraw(struct tcmi_cmd *cmd);
void tcmi_cmd_step(struct tcmi_cmd *cmd);
void tcmi_cmd_returned(struct tcmi_cmd *cmd);
void tcmi_cmd_cancel(struct tcmi_cmd *cmd, bool lost);

/* These two may start other commands. */
void tcmi_cmd_deliver(struct tcmi_cmd *cmd, struct tcmi_nexus *nexus);
void tcmi_task_sets_advance(struct tcmi_nexus *nexus);

void tcmi_cmd_release(struct tcmi_cmd *cmd, bool status_was_sent);
void tcmi_task_set_establish_ua(struct tcmi_task_set *set, enum tcmi_ua ua);

#endif
