/* SPDX-License-Identifier: GPL-2.0 */
/* Task management; RFC 7143 4.2.3, 11.5 and 11.6. */
#ifndef _TCMI_TMF_H
#define _TCMI_TMF_H

#include "scsi/command.h"

/**
 * struct tcmi_tmf - a task management function
 * @reply: its request and response
 * @function: ISCSI_TM_FUNC_*
 * @lun: unpacked
 * @before: it covers the session's commands with a lower CmdSN
 * @node: in the nexus's functions, while @work has it
 * @work: does all that may wait
 * @deadline: when that gives up
 * @abandoned: its connection is gone, so @work may give up at once
 * @response: ISCSI_TMF_RSP_*, as @work found
 */
struct tcmi_tmf {
	struct tcmi_reply reply;
	u8 function;
	u64 lun;
	u32 before;
	struct list_head node;
	struct work_struct work;
	unsigned long deadline;
	bool abandoned;
	u8 response;
};

static inline bool tcmi_tmf_is_target_reset(const struct tcmi_tmf *tmf)
{
	return tmf->function == ISCSI_TM_FUNC_TARGET_WARM_RESET ||
	       tmf->function == ISCSI_TM_FUNC_TARGET_COLD_RESET;
}

static inline bool tcmi_tmf_is_reset(const struct tcmi_tmf *tmf)
{
	return tmf->function == ISCSI_TM_FUNC_LOGICAL_UNIT_RESET || tcmi_tmf_is_target_reset(tmf);
}

static inline bool tcmi_tmf_covers_lun(const struct tcmi_tmf *tmf, u64 lun)
{
	return tmf->lun == lun || tcmi_tmf_is_target_reset(tmf);
}

/* Whether @tmf acts on the whole task set of @lun. */
static inline bool tcmi_tmf_governs(const struct tcmi_tmf *tmf, u64 lun)
{
	return tmf->function != ISCSI_TM_FUNC_ABORT_TASK && tcmi_tmf_covers_lun(tmf, lun);
}

/* tmf.c */
int tcmi_tmf_header(struct tcmi_conn *conn);
bool tcmi_tmf_preempts(const struct tcmi_command *cmd);
bool tcmi_tmf_holds(const struct tcmi_unit *unit);

/* abort.c */
int tcmi_abort_init(void);
void tcmi_abort_exit(void);
void tcmi_abort_own_tasks(struct tcmi_tmf *tmf);
void tcmi_abort_start(struct tcmi_tmf *tmf);
void tcmi_abort_give_up(struct tcmi_tmf *tmf);
void tcmi_abort_wake(void);

#endif
