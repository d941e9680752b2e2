// SPDX-License-Identifier: GPL-2.0
/*
 * A session's work item polls it: it collects what the backends have returned, receives, sends,
 * and cleans up what has ended.
 *
 * Long polls are efficient, but a host that sends one short command at a time waits for them at
 * each step. So while a CPU serves such a host, the sessions that stream data there make short
 * polls, and let each of its commands go first.
 */
#include <linux/blkdev.h>
#include <linux/percpu.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "full_feature/pdu.h"
#include "full_feature/poll.h"
#include "scsi/target.h"
#include "scsi/task_set.h"
#include "session/registry.h"
#include "session/task.h"
#include "text/handshake.h"

#define SHORT_COMMAND		SZ_64K
/* Polls stay short for this long after a short command. */
#define SHORT_POLL_PERIOD	(HZ / 50)
/* Three work items follow a command's arrival: its submission, its completion and its response. */
#define YIELDS_MAX		3
/* Short polls fill the other host's pauses. A longer one now and then keeps the stream's share. */
#define SHORT_POLL		SZ_16K
#define LONGER_POLL		SZ_512K
#define LONGER_EVERY		10

/* This counts the short commands that have come alone. A race costs no more than one poll. */
static DEFINE_PER_CPU(unsigned int, short_commands);

static bool is_streaming(const struct tcmi_session *sess)
{
	return sess->pool.in_use > SHORT_COMMAND / PAGE_SIZE;
}

/* This is called after a poll in which a command has arrived. */
static void note_short_command(struct tcmi_session *sess)
{
	if (sess->window.used <= 1 && !is_streaming(sess))
		sess->fairness.seen = this_cpu_inc_return(short_commands);
}

/*
 * Sets the budget of the coming poll. Returns true if the session should go to the back of the
 * CPU's queue instead, which it does at most YIELDS_MAX times in a row.
 */
static bool should_yield(struct tcmi_session *sess)
{
	struct tcmi_fairness *own = &sess->fairness;
	unsigned int seen = this_cpu_read(short_commands);
	bool should_wait = seen != own->seen && is_streaming(sess);

	if (should_wait && own->yields++ < YIELDS_MAX)
		return true;
	own->yields = 0;
	own->seen = seen;
	if (should_wait)
		own->yielded_at = jiffies;
	if (should_wait && ++own->served % LONGER_EVERY == 0)
		own->bytes = LONGER_POLL;
	else
		own->bytes = jiffies - own->yielded_at <= SHORT_POLL_PERIOD ? SHORT_POLL : 0;
	return false;
}

/* Returns whether there was anything. */
static bool collect_returned(struct tcmi_session *sess)
{
	struct tcmi_task *task, *next;
	struct llist_node *first;

	if (llist_empty(&sess->returned))
		return false;
	first = llist_reverse_order(llist_del_all(&sess->returned));
	llist_for_each_entry_safe(task, next, first, returned)
		task->ops->returned(task);
	return true;
}

/*
 * Of commands that arrive together, some may be done at once and others one work item later, as
 * are reads and writes in the page cache. To answer them apart would split the host's batch for
 * good. So the poll after an arrival goes to the back of the CPU's queue once, if a backend still
 * has any command. A short poll does not, since it has waited for its turn already.
 */
static bool should_await_batch(const struct tcmi_session *sess)
{
	return sess->arrival && !sess->fairness.bytes && sess->acl && sess->nexus->memory.running;
}

/* At level 0 a session ends with its last connection, and frees its reservations at once. */
static bool has_usable_conn(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		if (conn->state == TCMI_CONN_LIVE ||
		    (conn->state != TCMI_CONN_CLOSED && tcmi_session_erl(sess)))
			return true;
	return false;
}

static bool is_drained(struct tcmi_session *sess)
{
	struct tcmi_task *task;

	list_for_each_entry(task, &sess->tasks, node)
		if (!tcmi_task_is_final(task))
			return false;
	return !sess->acl || tcmi_nexus_is_idle(sess->nexus);
}

/*
 * The core drops a RESERVE(6) only here, and none of the session's writes can land any more. So
 * only after this may a Logout Response be sent, or a reinstating session be admitted.
 */
static void detach(struct tcmi_session *sess)
{
	if (sess->observed) {
		/* The observer waits for its readers, which take the lock. */
		mutex_unlock(&sess->lock);
		tcmi_observer->removed(sess);
		mutex_lock(&sess->lock);
	}
	if (sess->acl) {
		WRITE_ONCE(sess->acl, NULL);
		tcmi_nexus_detach(sess->nexus);
	}
	tcmi_registry_remove(sess);
	if (sess->tpg)
		tcmi_tpg_unpin(sess->tpg);
	sess->tpg = NULL;
	sess->state = TCMI_SESSION_DETACHED;
	wake_up_all(&sess->drained);
}

/* An idle session expects to answer at once if its last commands took less than a tick. */
static void time_answers(struct tcmi_session *sess, bool was_idle)
{
	bool idle = !sess->window.used;

	if (was_idle && !idle)
		sess->busy_since = jiffies;
	if (was_idle != idle)
		sess->delay_ack = idle && !time_after(jiffies, sess->busy_since);
}

/* Returns whether another poll has anything to do. */
static bool session_poll(struct tcmi_session *sess)
{
	struct tcmi_conn *conn, *next;
	u64 commands = sess->counters.commands;
	bool was_idle = !sess->window.used, again = false;
	struct blk_plug plug;

	if (unlikely(should_yield(sess)))
		return true;
	if (collect_returned(sess) && should_await_batch(sess)) {
		sess->arrival = false;
		return true;
	}
	/* Commands to tcm_disk become block requests as they arrive. */
	blk_start_plug(&plug);
	list_for_each_entry(conn, &sess->conns, node)
		tcmi_conn_receive(conn);
	blk_finish_plug(&plug);
	sess->arrival = sess->counters.commands != commands;
	if (sess->arrival)
		note_short_command(sess);
	list_for_each_entry(conn, &sess->conns, node)
		tcmi_conn_send(conn);
	time_answers(sess, was_idle);

	if (unlikely(!has_usable_conn(sess)))
		tcmi_session_end(sess, true);
	if (sess->acl) {
		tcmi_task_sets_advance(sess->nexus);
		sess->window.stalled = sess->nexus->memory.stalled_cmds;
		if (unlikely(sess->more_events))
			tcmi_async_events_send(sess);
	}
	if (unlikely(sess->state == TCMI_SESSION_ENDING) && is_drained(sess))
		detach(sess);

	list_for_each_entry_safe(conn, next, &sess->conns, node) {
		if (likely(conn->state == TCMI_CONN_LIVE))
			continue;
		tcmi_exchange_end(conn);
		tcmi_conn_clean_up(conn);
	}
	/* This follows all that may hold a response back, since nothing else would poll again. */
	if (unlikely(!list_empty(&sess->held)))
		tcmi_fence_advance(sess);
	list_for_each_entry(conn, &sess->conns, node)
		again |= tcmi_conn_has_work(conn);
	return again;
}

static size_t bytes_held(struct tcmi_session *sess)
{
	size_t bytes = (sess->pool.in_use + sess->pool.count) * PAGE_SIZE;
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		bytes += tcmi_exchange_size(conn) + (conn->link ? tcmi_link_memory(conn->link) : 0);
	return bytes;
}

static void session_work(struct work_struct *work)
{
	struct tcmi_session *sess = container_of(work, struct tcmi_session, work);
	bool died = false;
	size_t held = 0;

	if (unlikely(!sess->observed) && sess->acl &&
	    READ_ONCE(sess->state) == TCMI_SESSION_ACTIVE) {
		tcmi_observer->added(sess);
		sess->observed = true;
	}

	mutex_lock(&sess->lock);
	if (unlikely(sess->state == TCMI_SESSION_DEAD) || tcmi_session_is_moving(sess)) {
		mutex_unlock(&sess->lock);
		return;
	}
	if (session_poll(sess))
		tcmi_session_kick(sess);
	died = sess->state == TCMI_SESSION_DETACHED && list_empty(&sess->conns);
	if (unlikely(died))
		sess->state = TCMI_SESSION_DEAD;
	else if (!sess->watching)
		tcmi_session_watch(sess, HZ);
	if (unlikely(sess->discovery))
		held = bytes_held(sess);
	mutex_unlock(&sess->lock);
	if (unlikely(sess->discovery))
		tcmi_registry_charge(sess, held);
	if (died)
		tcmi_session_put(sess);
}

/* The caller may simply put the session until it is registered. After that it must end it. */
struct tcmi_session *tcmi_session_create(void)
{
	return tcmi_session_alloc(session_work, tcmi_watchdog_run);
}

/* Registers a normal session with the core. After a failure, ending the session cleans up. */
int tcmi_session_attach(struct tcmi_session *sess, const char *acl_name)
{
	int err;

	sess->nexus = tcmi_nexus_alloc(sess, &sess->lock, &sess->pool);
	if (!sess->nexus)
		return -ENOMEM;
	err = tcmi_nexus_attach(sess->nexus, sess->tpg, acl_name, sess->id, sess->isid);
	if (err)
		return err;
	WRITE_ONCE(sess->acl, sess->nexus->acl);
	tcmi_async_events_start();
	return 0;
}

/* Takes over @link from a complete login, and queues the final Login Response. */
int tcmi_conn_start(struct tcmi_session *sess, struct tcmi_link *link, struct tcmi_handshake *hs,
		    u32 stat_sn)
{
	struct tcmi_conn *conn = kzalloc(sizeof(*conn), GFP_KERNEL);

	lockdep_assert_held(&sess->lock);
	if (!conn)
		return -ENOMEM;
	conn->sess = sess;
	conn->cid = be16_to_cpu(hs->first.cid);
	conn->local = link->local;
	conn->peer = link->peer;
	conn->link = link;
	conn->params = hs->negotiation.result;
	conn->stat_sn = stat_sn + 1;
	conn->exp_stat_sn = conn->stat_sn;
	conn->ack_asked = conn->stat_sn;
	INIT_LIST_HEAD(&conn->send);
	INIT_LIST_HEAD(&conn->unacked);
	conn->liveness.heard = jiffies;
	conn->liveness.progress = jiffies;
	conn->liveness.drained = jiffies;
	conn->liveness.data = jiffies;
	list_add_tail(&conn->node, &sess->conns);

	hs->response.tsih = cpu_to_be16(sess->tsih);
	tcmi_stamp_window(conn, &hs->response);
	hs->response.statsn = cpu_to_be32(stat_sn);
	tcmi_tx_pdu(link, &hs->response, hs->response_data, hs->response_len);

	/* Digests and urgent framing apply from the next PDU on. */
	link->header_digest = conn->params.value[TCMI_KEY_HEADER_DIGEST] == TCMI_DIGEST_CRC32C;
	link->data_digest = conn->params.value[TCMI_KEY_DATA_DIGEST] == TCMI_DIGEST_CRC32C;
	if (conn->params.value[TCMI_KEY_URGENT_FRAMING])
		tcmi_urgent_start(link);
	tcmi_conn_set_limits(conn);
	tcmi_link_own(link, &tcmi_conn_link_ops, conn);
	return 0;
}
