/* SPDX-License-Identifier: GPL-2.0 */
/* A task is a request from its first byte until its response is no longer needed. */
#ifndef _TCMI_SESSION_TASK_H
#define _TCMI_SESSION_TASK_H

#include <linux/llist.h>
#include <scsi/iscsi_proto.h>

#include "session/conn.h"

/* Each task is accounted to one of these, and each of them has a limit. */
enum tcmi_task_account {
	TCMI_ACCT_NONE,		/* It is still arriving, or is sending its last PDU. */
	TCMI_ACCT_OUT_OF_ORDER,	/* It is in the window, but waits behind a hole. */
	TCMI_ACCT_WINDOW,	/* It was delivered in CmdSN order. */
	TCMI_ACCT_IMMEDIATE,	/* It was delivered at once. */
	TCMI_ACCT_NOTICE,	/* It is a Reject or an Asynchronous Message. */
};

/**
 * struct tcmi_task_ops - the methods of a kind of task, which all run under the session's lock
 * @deliver: acts on the request, once CmdSN order allows that
 * @emit: queues its next PDU on the link; returns true if it has no more for now
 * @cancel: ends it without a response, now or when it is returned. @lost is set if the
 *	initiator did not ask for that. Without this method, the task is just freed.
 * @returned: takes it back from another thread
 * @release: frees its memory
 */
struct tcmi_task_ops {
	void (*deliver)(struct tcmi_task *task);
	bool (*emit)(struct tcmi_task *task);
	void (*cancel)(struct tcmi_task *task, bool lost);
	void (*returned)(struct tcmi_task *task);
	void (*release)(struct tcmi_task *task);
};

/**
 * struct tcmi_task - the part that all kinds of task share
 * @ops: its kind
 * @sess: its session
 * @conn: the connection that it is allegiant to, which outlives it
 * @node: in the session's tasks
 * @by_itt: in the session's table
 * @send: in the connection's send queue, or held behind a fence
 * @wait: in the window's out-of-order tasks, and later in the connection's unacknowledged ones
 * @returned: in the session's returned list
 * @account: the limit that it counts against
 * @fenced: its response needs a response fence
 * @throttles: it counts in the connection's @throttled, as all but numbered commands do when queued
 * @answered: its response has been sent
 * @resend: the initiator wants that response again
 * @stat_sn: the StatSN of that response
 * @born: when it arrived, in jiffies
 * @req: the request's header
 * @buffer: its data, in either direction
 */
struct tcmi_task {
	const struct tcmi_task_ops *ops;
	struct tcmi_session *sess;
	struct tcmi_conn *conn;
	struct list_head node;
	struct hlist_node by_itt;
	struct list_head send;
	struct list_head wait;
	struct llist_node returned;
	enum tcmi_task_account account;
	bool fenced;
	bool throttles;
	bool answered;
	bool resend;
	u32 stat_sn;
	unsigned long born;
	struct iscsi_hdr req;
	struct tcmi_buffer buffer;
};

void tcmi_task_init(struct tcmi_task *task, const struct tcmi_task_ops *ops,
		    struct tcmi_conn *conn);
void tcmi_task_expect(struct tcmi_task *task, u32 offset, u32 len);
void tcmi_task_stop_receiving(struct tcmi_task *task);
struct tcmi_task *tcmi_task_find(struct tcmi_session *sess, itt_t itt);
void tcmi_task_unaccount(struct tcmi_task *task);
void tcmi_task_unqueue(struct tcmi_task *task);
void tcmi_task_forget(struct tcmi_task *task);
void tcmi_task_move(struct tcmi_task *task, struct tcmi_conn *conn);
void tcmi_task_make_final(struct tcmi_task *task);
void tcmi_task_cancel(struct tcmi_task *task, bool lost);
void tcmi_task_return(struct tcmi_task *task);
void tcmi_task_free(struct tcmi_task *task);

/* response.c */
void tcmi_task_send(struct tcmi_task *task);
void tcmi_stamp_window(struct tcmi_conn *conn, void *hdr);
void tcmi_stamp_status(struct tcmi_task *task, void *hdr);
void tcmi_conn_ask_for_ack(struct tcmi_conn *conn);
void tcmi_conn_acknowledge(struct tcmi_conn *conn, u32 exp_stat_sn);
void tcmi_fence_advance(struct tcmi_session *sess);

static inline u8 tcmi_opcode(const struct iscsi_hdr *hdr)
{
	return hdr->opcode & ISCSI_OPCODE_MASK;
}

/* Every request has its CmdSN where a response has its StatSN. */
static inline u32 tcmi_task_cmd_sn(const struct tcmi_task *task)
{
	return be32_to_cpu(task->req.statsn);
}

static inline bool tcmi_task_is_command(const struct tcmi_task *task)
{
	return task->account != TCMI_ACCT_NOTICE && tcmi_opcode(&task->req) == ISCSI_OP_SCSI_CMD;
}

/* Tells whether the response to @task is the last PDU that its connection will send. */
static inline bool tcmi_task_is_final(const struct tcmi_task *task)
{
	return task == task->conn->logout;
}

#endif
