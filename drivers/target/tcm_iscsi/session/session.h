/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A session in full-feature phase. One mutex guards it with all its connections
 * and tasks, and one work item does its receiving and sending in turns. Nothing
 * that holds the mutex waits for a peer or a backend.
 */
#ifndef _TCMI_SESSION_SESSION_H
#define _TCMI_SESSION_SESSION_H

#include <linux/hashtable.h>
#include <linux/kref.h>
#include <linux/llist.h>
#include <linux/workqueue.h>

#include "net/buffer.h"
#include "scsi/nexus.h"
#include "session/window.h"

struct tcmi_conn;
struct tcmi_task;

enum tcmi_session_state {
	TCMI_SESSION_ACTIVE,	/* takes requests and connections */
	TCMI_SESSION_ENDING,	/* waits for backends to return its commands */
	TCMI_SESSION_DETACHED,	/* gone from the core and the registry; may owe a response */
	TCMI_SESSION_DEAD,	/* only references keep it */
};

/* Whether the initiator has shown that it knows NOP. */
enum tcmi_pings { TCMI_PINGS_UNTRIED, TCMI_PINGS_TRIED, TCMI_PINGS_KNOWN };

/* Since login. The bytes are those of SCSI data. */
struct tcmi_session_counters {
	u64 commands;
	u64 responses;
	u64 read_bytes;
	u64 written_bytes;
	u32 digest_errors;
	u32 timeouts;
};

/**
 * struct tcmi_courtesy - see courtesy.h
 * @bytes: about what a connection may receive, and send, in this turn; 0 for the usual
 * @seen: the last command of a neighbour that it has let go ahead
 * @asked_at: when that was
 * @given: how often it has done so
 * @passes: turns that it has passed for a later one
 */
struct tcmi_courtesy {
	size_t bytes;
	unsigned int seen;
	unsigned long asked_at;
	unsigned int given;
	unsigned int passes;
};

/**
 * struct tcmi_session - a session
 * @ref: one for being alive, and one for each outsider that is looking at it
 * @lock: guards everything here that changes, and all connections and tasks
 * @state: only ever advances
 * @work: takes the turns
 * @cpu: where @work runs
 * @move: takes @work there
 * @alarm: kicks it later
 * @courtesy: to the other sessions of its CPU
 * @work_rate: how busy it keeps that CPU; see balance.c
 * @work_done: the measure of that so far
 * @work_since: when it was taken
 * @returned: tasks that other threads have handed back; the one lock-free way in
 * @watchdog: checks for progress, see watchdog.c
 * @watching: @watchdog is due within a second
 * @drained: woken when the session or one of its connections has no tasks left
 * @funeral: frees the session
 * @id: unique since the module was loaded, but for wrapping
 * @slot: its index in the registry
 * @tsih: the lower half of that, so unique among the normal sessions
 * @isid: the initiator's part of the session's name
 * @name: the initiator, as it spelt itself
 * @alias: InitiatorAlias as sent, so escape it
 * @born: when it logged in, in seconds since the epoch
 * @discovery: it is a discovery session
 * @target_respelt: the initiator spelt the target otherwise than its directory
 * @by_name: in the registry, for a normal session
 * @by_age: likewise for a discovery session, while it is charged
 * @charge: for how many bytes; under the registry's lock
 * @tpg: pinned. NULL for discovery and once detached.
 * @acl: held through the core's session. NULL when @tpg is.
 * @nexus: the SCSI side. NULL for discovery.
 * @observed: the observer has been told of it
 * @observer_data: for the observer's use
 * @params: the results of the leading login
 * @conns: connections in every state
 * @window: the CmdSN window
 * @tasks: all its tasks, oldest first
 * @by_itt: those that the initiator can refer to
 * @busy_since: when a command last came while it had none
 * @prompt: it is idle, and expects to answer the next one at once
 * @immediate: how many of them were sent for immediate delivery
 * @held: tasks whose PDUs wait behind a response fence
 * @fence_sent: a fenced response awaits acknowledgment
 * @pings: for full_feature/async_event.c
 * @more_events: asynchronous events are due that did not fit in the last batch
 * @last_ttt: for Target Transfer Tags
 * @strays_until: until when Data-Out may come for a transfer that has ended
 * @pool: its pages
 * @counters: for the administrator
 */
struct tcmi_session {
	struct kref ref;
	struct mutex lock;	/* see above */
	enum tcmi_session_state state;
	struct work_struct work;
	int cpu;
	struct work_struct move;
	struct timer_list alarm;
	struct tcmi_courtesy courtesy;
	u32 work_rate;
	u64 work_done;
	unsigned long work_since;
	struct llist_head returned;
	struct delayed_work watchdog;
	bool watching;
	wait_queue_head_t drained;
	struct rcu_work funeral;

	u32 id;
	u32 slot;
	u16 tsih;
	u8 isid[6];
	struct tcmi_name name;
	char *alias;
	time64_t born;
	bool discovery;
	bool target_respelt;
	struct hlist_node by_name;
	struct list_head by_age;
	size_t charge;
	struct tcmi_tpg *tpg;
	struct tcmi_acl *acl;
	struct tcmi_nexus *nexus;
	bool observed;
	void *observer_data;
	struct tcmi_params params;

	struct list_head conns;
	struct tcmi_window window;
	struct list_head tasks;
	DECLARE_HASHTABLE(by_itt, 6);
	unsigned long busy_since;
	bool prompt;
	unsigned int immediate;
	struct list_head held;
	bool fence_sent;
	enum tcmi_pings pings;
	bool more_events;
	u16 last_ttt;
	u64 strays_until;
	struct tcmi_pool pool;
	struct tcmi_session_counters counters;
};

/**
 * struct tcmi_session_observer - who shows normal sessions to the administrator
 * @added: called before the final Login Response is sent
 * @removed: called once after @added, while tpg and acl are still set
 *
 * Both run in the session's work item without its lock, and may sleep.
 */
struct tcmi_session_observer {
	void (*added)(struct tcmi_session *sess);
	void (*removed)(struct tcmi_session *sess);
};

extern const struct tcmi_session_observer *tcmi_observer;

int tcmi_sessions_init(const struct tcmi_session_observer *observer);
void tcmi_sessions_exit(void);

struct tcmi_session *tcmi_session_alloc(work_func_t turn, work_func_t watchdog);
void tcmi_session_put(struct tcmi_session *sess);
void tcmi_session_kick(struct tcmi_session *sess);
void tcmi_session_kick_after(struct tcmi_session *sess, unsigned long delay);
bool tcmi_session_is_moving(struct tcmi_session *sess);
void tcmi_session_watch(struct tcmi_session *sess, unsigned long delay);

static inline void tcmi_session_get(struct tcmi_session *sess)
{
	kref_get(&sess->ref);
}

/* For an outsider that has changed the session: the next turn acts on it. */
static inline void tcmi_session_unlock_and_kick(struct tcmi_session *sess)
{
	tcmi_session_kick(sess);
	mutex_unlock(&sess->lock);
}

/* A transfer has ended early: the Data-Out still on its way is no error. */
static inline void tcmi_session_expect_strays(struct tcmi_session *sess)
{
	sess->strays_until = get_jiffies_64() + 60 * HZ;
}

static inline u32 tcmi_session_param(const struct tcmi_session *sess, enum tcmi_key key)
{
	return sess->params.value[key];
}

/* Beyond those that task management always has; RFC 7143 4.2.2.3.4. */
static inline bool tcmi_session_wants_fences(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_TASK_REPORTING) != TCMI_REPORTING_RFC3720;
}

static inline u32 tcmi_session_erl(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_ERL);
}

#endif
