/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Task management functions, and the aborts of PREEMPT AND ABORT; SAM-5 7, SPC-5 5.14.11.2.6.
 * Each one that waits runs as sequential code in a worker, and takes one session's lock at a time.
 */
#ifndef _TCMI_SCSI_TMF_H
#define _TCMI_SCSI_TMF_H

#include "arbiter/shared.h"
#include "scsi/nexus.h"

/* This many functions of one session may wait at a time. */
#define TCMI_TMFS_MAX	16

int tcmi_tmfs_init(void);
void tcmi_tmfs_exit(void);

/* These need the session's lock. The transport first aborts the commands that @tmf covers. */
void tcmi_tmf_start(struct tcmi_tmf *tmf, work_func_t work);
void tcmi_tmf_abandon(struct tcmi_tmf *tmf);
void tcmi_tmf_end(struct tcmi_tmf *tmf, bool performed);
void tcmi_clear_aca(struct tcmi_nexus *nexus, u64 lun);

/* These run in the function's worker, and return false if they give up. */
bool tcmi_tmf_wait(struct tcmi_tmf *tmf, bool (*done)(void *data), void *data,
		   unsigned long deadline);
bool tcmi_tmf_perform(struct tcmi_tmf *tmf);

void tcmi_preemption_finish(struct tcmi_cmd *cmd);
int tcmi_preempt_by_rules(struct tcmi_shared *shared);

static inline bool tcmi_tmf_is_reset(const struct tcmi_tmf *tmf)
{
	return tmf->kind >= TCMI_LUN_RESET;
}

#endif
