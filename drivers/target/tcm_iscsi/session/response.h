/* SPDX-License-Identifier: GPL-2.0 */
/* The order and the numbering of what a connection sends. */
#ifndef _TCMI_SESSION_RESPONSE_H
#define _TCMI_SESSION_RESPONSE_H

#include "session/task.h"

void tcmi_task_send(struct tcmi_task *task);
void tcmi_stamp_window(struct tcmi_conn *conn, void *hdr);
void tcmi_stamp_status(struct tcmi_task *task, void *hdr);
void tcmi_conn_ask_for_ack(struct tcmi_conn *conn);
void tcmi_conn_acknowledge(struct tcmi_conn *conn, u32 exp_stat_sn);
void tcmi_fence_advance(struct tcmi_session *sess);

#endif
