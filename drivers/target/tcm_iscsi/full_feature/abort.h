/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What task management means to the issuing session's own tasks: which of them a
 * function covers by CmdSN, and what must have arrived first; RFC 7143 4.2.3.
 */
#ifndef _TCMI_FULL_FEATURE_ABORT_H
#define _TCMI_FULL_FEATURE_ABORT_H

#include "full_feature/scsi_task.h"
#include "scsi/tmf.h"
#include "session/reply.h"

/**
 * struct tcmi_tmf_task - a Task Management Function Request
 * @reply: the request and its response
 * @function: ISCSI_TM_FUNC_*
 * @before: it covers the session's commands with a lower CmdSN
 * @performed: what the worker of @fn found
 * @fn: the SCSI side, if it has to wait
 */
struct tcmi_tmf_task {
	struct tcmi_reply reply;
	u8 function;
	u32 before;
	bool performed;
	struct tcmi_tmf fn;
};

void tcmi_abort_own_tasks(struct tcmi_tmf_task *tmf);
void tcmi_abort_announce(struct tcmi_task_set *set, const struct tcmi_conn *except);
void tcmi_abort_work(struct work_struct *work);
bool tcmi_abort_has_overtaken(const struct tcmi_scsi_task *io);

#endif
