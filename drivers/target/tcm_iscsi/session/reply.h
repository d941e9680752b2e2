/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A reply is a task that is answered with one PDU. A notice is a PDU that the target sends of its
 * own accord: a Reject or an Asynchronous Message.
 */
#ifndef _TCMI_SESSION_REPLY_H
#define _TCMI_SESSION_REPLY_H

#include "session/task.h"

/* <scsi/iscsi_proto.h> misnames or lacks these Reject reasons and this event. */
#define TCMI_REJECT_INVALID_DATA_ACK	0x08
#define TCMI_REJECT_INVALID_FIELD	0x09
#define TCMI_REJECT_NO_RESOURCES	0x0a
#define TCMI_ASYNC_TASKS_TERMINATED	5

/**
 * struct tcmi_reply - a task whose whole answer is one PDU
 * @task: the task; its buffer holds the answer's data
 * @rsp: the answer's header
 * @len: the length of the data
 */
struct tcmi_reply {
	struct tcmi_task task;
	struct iscsi_hdr rsp;
	u32 len;
};

struct tcmi_reply *tcmi_reply_alloc(const struct tcmi_task_ops *ops, struct tcmi_conn *conn,
				    size_t size);
int tcmi_reply_expect(const struct tcmi_task_ops *ops, struct tcmi_conn *conn, u32 len);
void tcmi_reply_prepare(struct tcmi_reply *reply, u8 opcode);
bool tcmi_reply_emit(struct tcmi_task *task);
void tcmi_reply_release(struct tcmi_task *task);
void tcmi_reject(struct tcmi_conn *conn, u8 reason);
void tcmi_reject_task(struct tcmi_task *task, u8 reason);
void tcmi_reject_snack(struct tcmi_conn *conn, u8 reason, u32 next_data_sn);
void tcmi_async_message(struct tcmi_conn *conn, const struct iscsi_async *message, const void *data,
			u32 len);

static inline struct tcmi_reply *tcmi_reply_of(struct tcmi_task *task)
{
	return container_of(task, struct tcmi_reply, task);
}

#endif
