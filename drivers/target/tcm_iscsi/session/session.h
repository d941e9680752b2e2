/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This is a session in Full Feature Phase. One mutex guards it with all its connections and
 * tasks, and one work item polls it: each poll receives and sends under a budget, as in NAPI.
 * Nothing that holds the mutex waits for a peer or a backend.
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
	TCMI_SESSION_ACTIVE,	/* It takes requests and connections. */
	TCMI_SESSION_ENDING,	/* It waits for backends to return its commands. */
	TCMI_SESSION_DETACHED,	/* It has left the core and the registry, but may owe a response. */
	TCMI_SESSION_DEAD,	/* Only references keep it. */
};

/* These say whether the initiator has been pinged, and whether it has ever sent a NOP-Out. */
enum tcmi_pings { TCMI_PINGS_UNTRIED, TCMI_PINGS_TRIED, TCMI_PINGS_KNOWN };

/* The counters start at login, and the bytes are those of SCSI data. */
struct tcmi_session_counters {
	u64 commands;
	u64 responses;
	u64 read_bytes;
	u64 written_bytes;
	u32 digest_errors;
	u32 timeouts;
};

/**
 * struct tcmi_fairness - how a streaming session makes way for short commands; see poll.c
 * @bytes: about how much a connection may receive, and send, in this poll; 0 for the full budget
 * @seen: the CPU's count of short commands when the session last polled
 * @yielded_at: when it last let such a command go first, in jiffies
 * @served: how many such commands it has let go first
 * @yields: how many polls in a row it has put off
 */
struct tcmi_fairness {
	size_t bytes;
	unsigned int seen;
	unsigned long yielded_at;
	unsigned int served;
	unsigned int yields;
};

/**
 * struct tcmi_session - a session
 * @ref: one reference until it is dead, and one for each other thread that is using it
 * @lock: guards everything here that changes, and all connections and tasks
 * @state: its state, which only ever advances
 * @work: polls it
 * @cpu: where @work runs
 * @move: requeues @work on @cpu, when @work is running elsewhere
 * @kick_timer: queues @work after a delay
 * @fairness: its budget beside the other sessions of its CPU
 * @work_rate: how busy it keeps that CPU, in commands a second; see balance.c
 * @work_done: its total work when @work_rate was last measured
 * @work_since: when that was, in jiffies
 * @returned: the tasks that other threads have handed back. Only this list takes no lock.
 * @watchdog: checks its timeouts; see watchdog.c
 * @watching: @watchdog is due within a second
 * @drained: woken when the session or one of its connections has no tasks left
 * @free_work: frees the session after an RCU grace period
 * @id: its number, which is unique since the module was loaded, until it wraps around
 * @slot: its index in the registry
 * @tsih: the lower half of @slot, which is unique among the normal sessions
 * @isid: the initiator's part of the session's name
 * @name: the initiator, as it spelt itself
 * @alias: the InitiatorAlias as it was sent, which must be escaped for printing
 * @chap_user: the CHAP_N of its latest login, which must be escaped too; NULL without CHAP
 * @chap_account: a keyed hash of the user and the secret of that login; see login/policy.c
 * @born: when it logged in, in seconds since the epoch
 * @discovery: it is a discovery session
 * @target_respelt: the initiator spelt the target otherwise than its directory
 * @by_name: in the registry's table of normal sessions
 * @by_age: in the registry's list of discovery sessions, while its memory is charged
 * @charge: the number of bytes that a discovery session is charged, under the registry's lock
 * @tpg: its portal group, which it pins; NULL for discovery and once it is detached
 * @acl: its ACL, which the core's session holds; NULL whenever @tpg is
 * @nexus: its I_T nexus, or NULL for discovery
 * @observed: the observer has been told of it
 * @observer_data: the observer's own pointer
 * @params: the results of the leading login
 * @conns: its connections, whatever their state
 * @window: the CmdSN window
 * @tasks: all its tasks, oldest first
 * @by_itt: the tasks that the initiator can refer to, by Initiator Task Tag
 * @busy_since: when a command last came while it had none, in jiffies
 * @arrival: commands have arrived in its last poll
 * @delay_ack: it is idle and expects to answer at once, so TCP's ACK may wait for the response
 * @immediate: the number of its tasks that were sent for immediate delivery
 * @held: the tasks whose PDUs wait behind a response fence
 * @fence_sent: a fenced response awaits acknowledgment
 * @pings: whether the initiator knows NOP, and so may get Asynchronous Messages
 * @more_events: asynchronous events are due that did not fit in the last batch
 * @last_ttt: the counter from which Target Transfer Tags are made
 * @late_data_until: until when Data-Out may come for a transfer that has ended
 * @pool: its pages
 * @counters: its statistics
 */
struct tcmi_session {
	struct kref ref;
	struct mutex lock;	/* It guards the session, its connections and its tasks. */
	enum tcmi_session_state state;
	struct work_struct work;
	int cpu;
	struct work_struct move;
	struct timer_list kick_timer;
	struct tcmi_fairness fairness;
	u32 work_rate;
	u64 work_done;
	unsigned long work_since;
	struct llist_head returned;
	struct delayed_work watchdog;
	bool watching;
	wait_queue_head_t drained;
	struct rcu_work free_work;

	u32 id;
	u32 slot;
	u16 tsih;
	u8 isid[6];
	struct tcmi_name name;
	char *alias;
	char *chap_user;
	u64 chap_account;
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
	bool arrival;
	bool delay_ack;
	unsigned int immediate;
	struct list_head held;
	bool fence_sent;
	enum tcmi_pings pings;
	bool more_events;
	u16 last_ttt;
	u64 late_data_until;
	struct tcmi_pool pool;
	struct tcmi_session_counters counters;
};

/**
 * struct tcmi_session_observer - the callbacks that show normal sessions to the administrator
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

struct tcmi_session *tcmi_session_alloc(work_func_t poll, work_func_t watchdog);
void tcmi_session_put(struct tcmi_session *sess);
void tcmi_session_kick(struct tcmi_session *sess);
void tcmi_session_kick_after(struct tcmi_session *sess, unsigned long delay);
bool tcmi_session_is_moving(struct tcmi_session *sess);
void tcmi_session_watch(struct tcmi_session *sess, unsigned long delay);

static inline void tcmi_session_get(struct tcmi_session *sess)
{
	kref_get(&sess->ref);
}

static inline void tcmi_session_unlock_and_put(struct tcmi_session *sess)
{
	mutex_unlock(&sess->lock);
	tcmi_session_put(sess);
}

/* Another thread ends its changes to the session with this, so that the next poll acts on them. */
static inline void tcmi_session_unlock_and_kick(struct tcmi_session *sess)
{
	tcmi_session_kick(sess);
	mutex_unlock(&sess->lock);
}

/* A transfer has ended early, so the Data-Out that is still on its way is no error. */
static inline void tcmi_session_expect_late_data(struct tcmi_session *sess)
{
	sess->late_data_until = get_jiffies_64() + 60 * HZ;
}

static inline u32 tcmi_session_param(const struct tcmi_session *sess, enum tcmi_key key)
{
	return sess->params.value[key];
}

/* Tells whether responses other than those to task management are fenced; RFC 7143 4.2.2.3.4. */
static inline bool tcmi_session_wants_fences(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_TASK_REPORTING) != TCMI_REPORTING_RFC3720;
}

static inline u32 tcmi_session_erl(const struct tcmi_session *sess)
{
	return tcmi_session_param(sess, TCMI_KEY_ERL);
}

#endif
