// SPDX-License-Identifier: GPL-2.0
/* This file ties a task to its session and its connection, and unties it again. */
#include "session/task.h"

/* Sets up a zeroed @task for the request whose header @conn has just received. */
void tcmi_task_init(struct tcmi_task *task, const struct tcmi_task_ops *ops,
		    struct tcmi_conn *conn)
{
	task->ops = ops;
	task->sess = conn->sess;
	task->conn = conn;
	task->born = jiffies;
	task->req = conn->link->rx.hdr;
	INIT_LIST_HEAD(&task->send);
	INIT_LIST_HEAD(&task->wait);
	list_add_tail(&task->node, &conn->sess->tasks);
	conn->tasks++;
}

/* The arriving PDU is for @task, and up to @len bytes of it go to its buffer. */
void tcmi_task_expect(struct tcmi_task *task, u32 offset, u32 len)
{
	task->conn->incoming = task;
	task->conn->link->rx.sink = (struct tcmi_sink){
		.buffer = &task->buffer,
		.offset = offset,
		.room = len,
	};
}

/* Drops the rest of a PDU that is arriving for @task. */
void tcmi_task_stop_receiving(struct tcmi_task *task)
{
	struct tcmi_conn *conn = task->conn;

	if (conn->incoming != task)
		return;
	conn->incoming = NULL;
	conn->link->rx.sink.room = 0;
}

struct tcmi_task *tcmi_task_find(struct tcmi_session *sess, itt_t itt)
{
	struct tcmi_task *task;

	hash_for_each_possible(sess->by_itt, task, by_itt, (__force u32)itt)
		if (task->req.itt == itt)
			return task;
	return NULL;
}

void tcmi_task_unaccount(struct tcmi_task *task)
{
	struct tcmi_session *sess = task->sess;

	switch (task->account) {
	case TCMI_ACCT_NONE:
		break;
	case TCMI_ACCT_OUT_OF_ORDER:
		tcmi_window_unplug(&sess->window, tcmi_task_cmd_sn(task));
		break;
	case TCMI_ACCT_WINDOW:
		sess->window.used--;
		break;
	case TCMI_ACCT_IMMEDIATE:
		sess->immediate--;
		break;
	case TCMI_ACCT_NOTICE:
		task->conn->notices--;
		break;
	}
	task->account = TCMI_ACCT_NONE;
}

void tcmi_task_unqueue(struct tcmi_task *task)
{
	if (list_empty(&task->send))
		return;
	task->conn->throttled -= task->throttles;
	task->throttles = false;
	list_del_init(&task->send);
}

/* The initiator will hear no more of @task, and may reuse its tag. The task stays accounted. */
void tcmi_task_forget(struct tcmi_task *task)
{
	hash_del(&task->by_itt);
	if (unlikely(!list_empty(&task->wait)))
		list_del_init(&task->wait);
	tcmi_task_unqueue(task);
	tcmi_task_stop_receiving(task);
}

/*
 * Changes the allegiance of @task (RFC 7143 7.2.2). Any response is sent again with a new StatSN.
 */
void tcmi_task_move(struct tcmi_task *task, struct tcmi_conn *conn)
{
	list_del_init(&task->wait);
	task->answered = false;
	task->resend = false;
	task->conn->tasks--;
	task->conn = conn;
	conn->tasks++;
}

/* @task will be answered once its connection or session, which the caller closes, has drained. */
void tcmi_task_make_final(struct tcmi_task *task)
{
	task->conn->logout = task;
	task->conn->owes_final = true;
}

void tcmi_task_cancel(struct tcmi_task *task, bool lost)
{
	if (task->ops->cancel)
		task->ops->cancel(task, lost);
	else
		tcmi_task_free(task);
}

/* Hands @task back to its session, from any context. The caller must not touch it again. */
void tcmi_task_return(struct tcmi_task *task)
{
	struct tcmi_session *sess = task->sess;

	/* RCU keeps the session, which may have been waiting only for this task to end. */
	rcu_read_lock();
	if (llist_add(&task->returned, &sess->returned))
		tcmi_session_kick(sess);
	rcu_read_unlock();
}

void tcmi_task_free(struct tcmi_task *task)
{
	lockdep_assert_held(&task->sess->lock);
	tcmi_task_forget(task);
	if (unlikely(task->account != TCMI_ACCT_NONE))
		tcmi_task_unaccount(task);
	if (unlikely(tcmi_task_is_final(task)))
		task->conn->logout = NULL;
	task->conn->tasks--;
	list_del(&task->node);
	tcmi_buffer_release(&task->buffer, &task->sess->pool);
	task->ops->release(task);
}
