// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include "compat.h"
#include "session/session.h"

const struct tcmi_session_observer *tcmi_observer;
static struct workqueue_struct *session_wq __read_mostly, *discovery_wq;
/* This counts the allocated sessions, so that unloading can wait for them. */
static atomic_t sessions;

/* Queues a poll of @sess. This may be called in any context. */
void tcmi_session_kick(struct tcmi_session *sess)
{
	queue_work_on(READ_ONCE(sess->cpu), unlikely(sess->discovery) ? discovery_wq : session_wq,
		      &sess->work);
}

static void kick_timer_fn(struct timer_list *timer)
{
	tcmi_session_kick(container_of(timer, struct tcmi_session, kick_timer));
}

/* This needs the session's lock. Only the earliest time counts, so each poll renews the others. */
void tcmi_session_kick_after(struct tcmi_session *sess, unsigned long delay)
{
	timer_reduce(&sess->kick_timer, jiffies + delay);
}

static void session_move(struct work_struct *work)
{
	tcmi_session_kick(container_of(work, struct tcmi_session, move));
}

/*
 * A work item that is queued while it runs stays on its CPU, so a session that is never idle
 * would never move. Returns true if this poll must be left to the session's new CPU.
 */
bool tcmi_session_is_moving(struct tcmi_session *sess)
{
	if (likely(sess->cpu == raw_smp_processor_id()) || !cpu_online(sess->cpu))
		return false;
	queue_work_on(sess->cpu, session_wq, &sess->move);
	return true;
}

/* The watchdog is not bound to the session's CPU, because a timer on an offline CPU never fires. */
void tcmi_session_watch(struct tcmi_session *sess, unsigned long delay)
{
	sess->watching = delay <= HZ;
	mod_delayed_work(session_wq, &sess->watchdog, delay);
}

/* This runs a grace period after the last reference is put, and so after any tcmi_task_return(). */
static void session_free(struct work_struct *work)
{
	struct tcmi_session *sess = container_of(to_rcu_work(work), struct tcmi_session, free_work);

	cancel_delayed_work_sync(&sess->watchdog);
	timer_delete_sync(&sess->kick_timer);
	cancel_work_sync(&sess->move);
	cancel_work_sync(&sess->work);
	if (sess->nexus)
		tcmi_nexus_free(sess->nexus);
	tcmi_name_destroy(&sess->name);
	kfree(sess->alias);
	kfree(sess->chap_user);
	kfree(sess);
	if (atomic_dec_and_test(&sessions))
		wake_up_var(&sessions);
}

static void session_release(struct kref *ref)
{
	struct tcmi_session *sess = container_of(ref, struct tcmi_session, ref);

	tcmi_pool_trim(&sess->pool);
	queue_rcu_work(session_wq, &sess->free_work);
}

void tcmi_session_put(struct tcmi_session *sess)
{
	kref_put(&sess->ref, session_release);
}

struct tcmi_session *tcmi_session_alloc(work_func_t poll, work_func_t watchdog)
{
	struct tcmi_session *sess = kzalloc(sizeof(*sess), GFP_KERNEL);

	if (!sess)
		return NULL;
	kref_init(&sess->ref);
	mutex_init(&sess->lock);
	sess->pool.lock = &sess->lock;
	INIT_WORK(&sess->work, poll);
	INIT_WORK(&sess->move, session_move);
	timer_setup(&sess->kick_timer, kick_timer_fn, 0);
	INIT_DELAYED_WORK(&sess->watchdog, watchdog);
	INIT_RCU_WORK(&sess->free_work, session_free);
	init_waitqueue_head(&sess->drained);
	INIT_LIST_HEAD(&sess->conns);
	INIT_LIST_HEAD(&sess->tasks);
	INIT_LIST_HEAD(&sess->held);
	sess->born = ktime_get_real_seconds();
	atomic_inc(&sessions);
	return sess;
}

int tcmi_sessions_init(const struct tcmi_session_observer *obs)
{
	tcmi_observer = obs;
	/*
	 * The queue is per CPU and of normal priority, like the core's completion queue. One
	 * kworker then runs a poll, the submissions and their completions in a row, and the next
	 * poll finds them all done.
	 */
	session_wq = alloc_workqueue("tcmi_session", WQ_PERCPU, WQ_MAX_ACTIVE);
	if (!session_wq)
		return -ENOMEM;
	/* However many discovery sessions there are, a normal one waits for only one's poll. */
	discovery_wq = alloc_workqueue("tcmi_discovery", WQ_PERCPU, 1);
	if (discovery_wq)
		return 0;
	destroy_workqueue(session_wq);
	return -ENOMEM;
}

/* Waits for the sessions, which have all been closed. */
void tcmi_sessions_exit(void)
{
	wait_var_event(&sessions, !atomic_read(&sessions));
	destroy_workqueue(discovery_wq);
	destroy_workqueue(session_wq);
}
