/* SPDX-License-Identifier: GPL-2.0 */
/* Gives a command to the target core, checks it just before it runs, and reads its outcome. */
#ifndef _TCMI_SCSI_EXECUTE_H
#define _TCMI_SCSI_EXECUTE_H

#include "scsi/nexus.h"
#include "target_core/pr.h"

/**
 * struct tcmi_preemption - the state of one PREEMPT AND ABORT, or of a PREEMPT that runs as one
 * @slot: is taken until the core has released the command
 * @victims: the I_T nexuses whose commands must be aborted if it succeeds, or NULL
 */
struct tcmi_preemption {
	struct tcmi_tmr_slot slot;
	struct tcmi_victims *victims;
};

/* These are the steps of a command, in their order. Only the last has the session's lock. */
void tcmi_execute_submit(struct tcmi_cmd *cmd);
sense_reason_t tcmi_execute_hook(struct tcmi_core_cmd *core);
void tcmi_execute_collect(struct tcmi_cmd *cmd);

#endif
