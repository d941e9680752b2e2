/* SPDX-License-Identifier: GPL-2.0 */
/* A task is a request from its first byte until its response is no longer needed. */
#ifndef _TCMI_SESSION_TASK_H
#define _TCMI_SESSION_TASK_H

#include <linux/llist.h>
#include <scsi/iscsi_proto.h>

#include "session/conn.h"

/* What a task counts against. Each has its bound. */
enum tcmi_task_seat {
	TCMI_SEAT_NONE,		/* still arriving, or sending its last PDU */
	TCMI_SEAT_EARLY,	/* in the window, behind a hole */
	TCMI_SEAT_WINDOW,	/* delivered in CmdSN order */
	TCMI_SEAT_IMMEDIATE,	/* delivered at once */
	TCMI_SEAT_NOTICE,	/* no request at all: a Reject or an Asynchronous Message */
};

/**
 * struct tcmi_task_ops - a kind of task; all run under the session's lock
 * @deliver: its turn has come
 * @emit: queues its next PDU on the link; returns true if it has no more for now
 * @cancel: ends it without a response, now or when it is returned; @lost is set
 *	if the initiator did not ask for that. NULL: just free it.
 * @returned: another thread has handed it back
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
 * struct tcmi_task - the part that all kinds share
 * @ops: its kind
 * @sess: its session
 * @conn: the connection that it is allegiant to, which outlives it
 * @node: in the session's tasks
 * @by_itt: in the session's table
 * @send: in the connection's send queue, or held behind a fence
 * @wait: among the early tasks; later, among the unacknowledged ones
 * @returned: in the session's returned list
 * @seat: what it counts against
 * @fenced: its response needs a response fence
 * @throttles: it is in a send queue, and is no command with a seat in the window
 * @answered: its response has been sent, as @stat_sn
 * @resend: the initiator wants that response again
 * @stat_sn: see @answered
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
	enum tcmi_task_seat seat;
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
void tcmi_task_unseat(struct tcmi_task *task);
void tcmi_task_unqueue(struct tcmi_task *task);
void tcmi_task_forget(struct tcmi_task *task);
void tcmi_task_move(struct tcmi_task *task, struct tcmi_conn *conn);
void tcmi_task_set_farewell(struct tcmi_task *task);
void tcmi_task_cancel(struct tcmi_task *task, bool lost);
void tcmi_task_return(struct tcmi_task *task);
void tcmi_task_free(struct tcmi_task *task);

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
	return task->seat != TCMI_SEAT_NOTICE && tcmi_opcode(&task->req) == ISCSI_OP_SCSI_CMD;
}

/* Whether @task is the last one that its connection will answer. */
static inline bool tcmi_task_is_farewell(const struct tcmi_task *task)
{
	return task == task->conn->logout;
}

#endif
