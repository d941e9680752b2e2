// SPDX-License-Identifier: GPL-2.0
/* A session's turns, and its way from ACTIVE to freed. */
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include "compat.h"
#include "session/conn.h"
#include "session/registry.h"

/* How long an initiator gets to follow a request to log out, in seconds. */
#define LOGOUT_GRACE	10

const struct tcmi_scsi_ops *tcmi_scsi __read_mostly;
static const struct tcmi_session_observer *observer;
static struct workqueue_struct *session_wq __read_mostly;
/* Allocated ones, so that the module outlives them. */
static atomic_t sessions;

/* Any context. */
void tcmi_session_kick(struct tcmi_session *sess)
{
	queue_work_on(READ_ONCE(sess->cpu), session_wq, &sess->work);
}

/* Not on the session's CPU: a timer that is added to an offline one never fires. */
void tcmi_session_watch(struct tcmi_session *sess, unsigned long delay)
{
	sess->watching = delay <= HZ;
	mod_delayed_work(session_wq, &sess->watchdog, delay);
}

/*
 * Closes all connections and cancels all tasks but farewells. @lost is false if
 * the initiator asked for that, and so needs no unit attention later.
 */
void tcmi_session_end(struct tcmi_session *sess, bool lost)
{
	struct tcmi_conn *conn;

	lockdep_assert_held(&sess->lock);
	if (sess->state != TCMI_SESSION_ACTIVE)
		return;
	WRITE_ONCE(sess->state, TCMI_SESSION_ENDING);
	list_for_each_entry(conn, &sess->conns, node)
		tcmi_conn_close(conn, lost);
}

void tcmi_session_close(struct tcmi_session *sess)
{
	mutex_lock(&sess->lock);
	tcmi_session_end(sess, true);
	tcmi_session_unlock_and_kick(sess);
}

/* RFC 7143 11.9.1, event 1. The watchdog closes a session that does not comply. */
void tcmi_session_request_logout(struct tcmi_session *sess)
{
	const struct iscsi_async message = {
		.async_event = ISCSI_ASYNC_MSG_REQUEST_LOGOUT,
		.param3 = cpu_to_be16(LOGOUT_GRACE),
	};
	struct tcmi_conn *conn;

	mutex_lock(&sess->lock);
	list_for_each_entry(conn, &sess->conns, node) {
		if (conn->state != TCMI_CONN_LIVE || conn->liveness.logout_by)
			continue;
		conn->liveness.logout_by = (jiffies + LOGOUT_GRACE * HZ) | 1;
		tcmi_async_message(conn, &message);
	}
	tcmi_session_unlock_and_kick(sess);
}

static void collect_returned(struct tcmi_session *sess)
{
	struct tcmi_task *task, *next;
	struct llist_node *first;

	if (llist_empty(&sess->returned))
		return;
	first = llist_reverse_order(llist_del_all(&sess->returned));
	llist_for_each_entry_safe(task, next, first, returned)
		task->ops->returned(task);
}

static bool is_wanted(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		if (tcmi_conn_keeps_session(conn))
			return true;
	return false;
}

static bool is_drained(struct tcmi_session *sess)
{
	struct tcmi_task *task;

	list_for_each_entry(task, &sess->tasks, node)
		if (!tcmi_task_is_farewell(task))
			return false;
	return true;
}

/*
 * The core drops a RESERVE(6) only here, and none of our writes can land any
 * more. So only after this may a Logout Response go out or a successor come in.
 */
static void detach(struct tcmi_session *sess)
{
	if (sess->observed) {
		/* The observer waits for its readers, which take the lock. */
		mutex_unlock(&sess->lock);
		observer->removed(sess);
		mutex_lock(&sess->lock);
	}
	if (sess->acl)
		tcmi_scsi->detach(sess);
	tcmi_registry_remove(sess);
	if (sess->tpg)
		tcmi_tpg_unpin(sess->tpg);
	sess->tpg = NULL;
	sess->state = TCMI_SESSION_DETACHED;
	wake_up_all(&sess->drained);
}

/* Returns whether another turn has anything to do. */
static bool take_turn(struct tcmi_session *sess)
{
	struct tcmi_conn *conn, *next;
	bool again = false;

	collect_returned(sess);
	list_for_each_entry(conn, &sess->conns, node)
		tcmi_conn_receive(conn);
	list_for_each_entry(conn, &sess->conns, node)
		tcmi_conn_send(conn);

	if (unlikely(!is_wanted(sess)))
		tcmi_session_end(sess, true);
	if (sess->acl)
		tcmi_scsi->advance(sess);
	if (unlikely(sess->state == TCMI_SESSION_ENDING) && is_drained(sess))
		detach(sess);

	list_for_each_entry_safe(conn, next, &sess->conns, node)
		if (unlikely(conn->state != TCMI_CONN_LIVE))
			tcmi_conn_settle(conn);
	/* After all that may hold a response back, since nothing else would wake the session. */
	if (unlikely(!list_empty(&sess->held)))
		tcmi_fence_advance(sess);
	list_for_each_entry(conn, &sess->conns, node)
		again |= tcmi_conn_has_work(conn);
	return again;
}

static void session_work(struct work_struct *work)
{
	struct tcmi_session *sess = container_of(work, struct tcmi_session, work);
	bool died = false;

	if (unlikely(!sess->observed) && sess->acl &&
	    READ_ONCE(sess->state) == TCMI_SESSION_ACTIVE) {
		observer->added(sess);
		sess->observed = true;
	}

	mutex_lock(&sess->lock);
	if (unlikely(sess->state == TCMI_SESSION_DEAD))
		goto unlock;
	if (take_turn(sess))
		tcmi_session_kick(sess);
	died = sess->state == TCMI_SESSION_DETACHED && list_empty(&sess->conns);
	if (unlikely(died))
		sess->state = TCMI_SESSION_DEAD;
	else if (!sess->watching)
		tcmi_session_watch(sess, HZ);
unlock:
	mutex_unlock(&sess->lock);
	if (died)
		tcmi_session_put(sess);
}

/* Runs a grace period after the last reference, so after any tcmi_task_return(). */
static void session_free(struct work_struct *work)
{
	struct tcmi_session *sess = container_of(to_rcu_work(work), struct tcmi_session, funeral);

	cancel_delayed_work_sync(&sess->watchdog);
	cancel_work_sync(&sess->work);
	if (sess->nexus)
		tcmi_scsi->free(sess);
	tcmi_name_destroy(&sess->name);
	kfree(sess->alias);
	kfree(sess);
	if (atomic_dec_and_test(&sessions))
		wake_up_var(&sessions);
}

static void session_release(struct kref *ref)
{
	struct tcmi_session *sess = container_of(ref, struct tcmi_session, ref);

	tcmi_pool_trim(&sess->pool);
	queue_rcu_work(session_wq, &sess->funeral);
}

void tcmi_session_put(struct tcmi_session *sess)
{
	kref_put(&sess->ref, session_release);
}

/* Until it is registered, the caller may simply put it. After that it must be ended. */
struct tcmi_session *tcmi_session_alloc(void)
{
	struct tcmi_session *sess = kzalloc(sizeof(*sess), GFP_KERNEL);

	if (!sess)
		return NULL;
	kref_init(&sess->ref);
	mutex_init(&sess->lock);
	INIT_WORK(&sess->work, session_work);
	INIT_DELAYED_WORK(&sess->watchdog, tcmi_watchdog_run);
	INIT_RCU_WORK(&sess->funeral, session_free);
	init_waitqueue_head(&sess->drained);
	INIT_LIST_HEAD(&sess->conns);
	INIT_LIST_HEAD(&sess->tasks);
	INIT_LIST_HEAD(&sess->held);
	sess->born = ktime_get_real_seconds();
	atomic_inc(&sessions);
	return sess;
}

int tcmi_sessions_init(const struct tcmi_scsi_ops *scsi, const struct tcmi_session_observer *obs)
{
	tcmi_scsi = scsi;
	observer = obs;
	tcmi_registry_init();
	/*
	 * Per CPU and of normal priority, like the core's completion queue: one
	 * kworker then runs a turn, the submissions and their completions in a
	 * row, and the next turn finds them all done.
	 */
	session_wq = alloc_workqueue("tcmi_session", WQ_PERCPU, WQ_MAX_ACTIVE);
	return session_wq ? 0 : -ENOMEM;
}

/* Logins have stopped and the TPGs are gone, but discovery sessions may remain. */
void tcmi_sessions_exit(void)
{
	tcmi_sessions_close(NULL, NULL);
	wait_var_event(&sessions, !atomic_read(&sessions));
	destroy_workqueue(session_wq);
}
