/* SPDX-License-Identifier: GPL-2.0 */
/* An I_T nexus and its task sets: the SCSI side of a session. The session's lock guards them. */
#ifndef _TCMI_SCSI_NEXUS_H
#define _TCMI_SCSI_NEXUS_H

#include "scsi/host.h"
#include "scsi/lu.h"
#include "scsi/nexus_state.h"
#include "scsi/queue.h"
#include "target_core/tmr.h"

/**
 * struct tcmi_rate_ticket - what a task set's next command has paid to one meter
 * @held: the command has paid
 * @changes: the generation of the limits under which it has paid
 * @bytes: the number of bytes that it has paid for
 * @cost: how far that has moved each meter
 * @due: when it may start, in nanoseconds
 * @looked: when it last tried to start
 */
struct tcmi_rate_ticket {
	bool held;
	u32 changes;
	u32 bytes;
	u64 cost[TCMI_RATE_COUNT];
	u64 due;
	u64 looked;
};

/* A search of an ACL with no more LUNs than this costs little. */
#define TCMI_FEW_LUNS	24

/**
 * struct tcmi_task_set - the commands of one I_T_L nexus; freed with its session
 * @node: in the task sets of @nexus
 * @waiting: in the waiting task sets of @nexus, or empty
 * @nexus: its I_T nexus
 * @lun: the initiator's number for the logical unit
 * @backstore: that logical unit. A command that finds another at @lun fails.
 * @lu: what all sessions share of it, or NULL in the task set for unmapped LUNs
 * @index: its place in the task sets of @lu
 * @mappings: the hash of the ACL's mappings under which @lun led here, writable; or 0
 * @ua: the unit attentions for @lun, which are gone once @nexus is detached
 * @ua_checked: the last look for new unit attentions was made after the delivery of this serial
 * @ua_checked_at: when that look was, in jiffies. Workers write these two without a lock.
 * @queue: takes its commands to the core
 * @tmrs: its task management requests in the core
 * @dormant: the commands that may not start yet, in the order in which they will
 * @started: the others. Those in the backend are in the order in which their data was in.
 * @barriers: the number of started commands that hold back later ones by their attribute
 * @atomics: the number of started COMPARE AND WRITE commands
 * @writers: the number of commands in the backend that others must not overlap
 * @overlapped: the number of commands that wait for earlier ones with the same blocks
 * @lost: the number of commands in the state TCMI_LOST
 * @in_backend: the size of the buffers that the backend has
 * @lu_is_full: the first dormant command waits because the logical unit has too many buffers
 * @stalled: its backend or the limits of its LUN hold its commands up; see memory.c
 * @throttled: it has waited for the limits of its LUN since the last look for stalls
 * @host_ticket: what the first dormant command has paid of the limits for the whole host
 * @lun_ticket: what it has paid of the limits for this LUN
 * @stats: its statistics, or NULL if it has none or @nexus is detached
 * @aca: an ACA condition exists
 * @aca_task: the one command that is allowed during that condition, or NULL
 * @fence_next: the next response follows an event that needs a response fence
 *
 * When a LUN is given to another backstore, its commands stay in their task set and later
 * ones get another. So several task sets may have the same @lun.
 */
struct tcmi_task_set {
	struct list_head node;
	struct list_head waiting;
	struct tcmi_nexus *nexus;
	u64 lun;
	struct tcmi_backstore backstore;
	struct tcmi_lu *lu;
	u32 index;
	u64 mappings;
	struct tcmi_ua_queue *ua;
	u32 ua_checked;
	unsigned long ua_checked_at;
	struct tcmi_queue queue;
	struct tcmi_tmr_owner tmrs;
	struct list_head dormant;
	struct list_head started;
	unsigned int barriers;
	unsigned int atomics;
	unsigned int writers;
	unsigned int overlapped;
	unsigned int lost;
	size_t in_backend;
	bool lu_is_full;
	bool stalled;
	bool throttled;
	struct tcmi_rate_ticket host_ticket;
	struct tcmi_rate_ticket lun_ticket;
	struct tcmi_lun_stats *stats;
	bool aca;
	struct tcmi_cmd *aca_task;
	bool fence_next;
};

/**
 * struct tcmi_nexus_memory - the buffers of one I_T nexus; see memory.c
 * @pool: the session's pages
 * @granted: the size of the buffers that commands were given when they were enabled
 * @in_backend: the part of @granted that backends have
 * @first_in_line: the serial of the oldest command that waits for memory, or U64_MAX
 * @next_in_line: the same, as far as the current pass over the task sets has found
 * @stalled_cmds: the number of commands of stalled task sets that the window does not count
 * @running: the number of commands that backends have
 * @has_stalls: some task set is stalled
 * @checked_at: when the last look for stalled task sets was, in jiffies
 */
struct tcmi_nexus_memory {
	struct tcmi_pool *pool;
	size_t granted;
	size_t in_backend;
	u64 first_in_line;
	u64 next_in_line;
	unsigned int stalled_cmds;
	unsigned int running;
	bool has_stalls;
	unsigned long checked_at;
};

/**
 * struct tcmi_batch - commands that have arrived together; see tcmi_nexus_known_task_set()
 * @first: the serial of the first of them while the transport delivers them, and otherwise 0
 * @many_luns: they are being delivered, and the I_T nexus has too many LUNs to search them
 * @count: how many have been delivered
 * @last_count: how many the last batch had
 * @hashed: @mappings has been computed since they arrived
 * @mappings: the result of tcmi_core_hash_mappings()
 */
struct tcmi_batch {
	u64 first;
	bool many_luns;
	unsigned int count;
	unsigned int last_count;
	bool hashed;
	u64 mappings;
};

/**
 * struct tcmi_nexus - an I_T nexus; freed with its session
 * @session: the transport's own object
 * @lock: the lock of that session
 * @tpg: its portal group
 * @acl: its ACL, or NULL once it is detached from the core
 * @se_sess: the core's session, until then
 * @state: its name and its unit attentions, until then
 * @host: what it shares with the other sessions of its initiator, until then
 * @index: names it in the core's statistics
 * @luns: the number of LUNs that it had at the last look
 * @first_lun: the first of them in the core's list
 * @serial: of the last command that was delivered. Workers read it without the lock.
 * @batch: the commands that are being delivered
 * @task_sets: one for each mapped LUN that has been addressed, and @no_lun
 * @by_lun: the task set that was used last for each LUN
 * @no_lun: takes the commands for all other LUNs, only to answer them in order
 * @waiting: the task sets that may have dormant or overlapped commands
 * @memory: see there
 * @throttled_ns: how long its commands have waited for rate limits
 * @tmfs: the task management functions that are waiting for something
 * @tmf_count: their number
 */
struct tcmi_nexus {
	void *session;
	struct mutex *lock;	/* see above */
	struct tcmi_tpg *tpg;
	struct tcmi_acl *acl;
	struct se_session *se_sess;
	struct tcmi_nexus_state *state;
	struct tcmi_host *host;
	u32 index;
	unsigned int luns;
	unsigned int first_lun;
	u64 serial;
	struct tcmi_batch batch;
	struct list_head task_sets;
	struct xarray by_lun;
	struct tcmi_task_set no_lun;
	struct list_head waiting;
	struct tcmi_nexus_memory memory;
	u64 throttled_ns;
	struct list_head tmfs;
	unsigned int tmf_count;
};

/* The task management functions, in the order of how much they reach. */
enum tcmi_tmf_kind {
	TCMI_ABORT_TASK,
	TCMI_ABORT_TASK_SET,
	TCMI_CLEAR_TASK_SET,
	TCMI_LUN_RESET,
	TCMI_TARGET_RESET,
};

/**
 * struct tcmi_tmf - a task management function that has to wait; see tmf.h
 * @kind: which function it is
 * @nexus: the I_T nexus that has requested it
 * @lun: as the initiator addressed it
 * @tag: for ABORT TASK, the tag of the command
 * @node: in the functions of @nexus, while @work has it
 * @work: does all that may wait
 * @deadline: when @work gives up
 * @abandoned: nobody wants the answer, so @work may give up at once
 */
struct tcmi_tmf {
	enum tcmi_tmf_kind kind;
	struct tcmi_nexus *nexus;
	u64 lun;
	u64 tag;
	struct list_head node;
	struct work_struct work;
	unsigned long deadline;
	bool abandoned;
};

/**
 * struct tcmi_transport_ops - the services of the transport protocol; SAM-5 5.4
 * @receive_data: asks for more of a write's data, and returns true once no more will come
 * @send_status: sends the data and status of a command, behind a response fence if @fence is set
 * @free: frees a command that is gone
 * @request_acks: a command waits for buffers that are kept until they are acknowledged
 * @terminated: another I_T nexus is about to end a command
 * @cleared: that I_T nexus has finished with a task set
 * @hand_back: has the session call tcmi_cmd_returned()
 * @wake: has the session call tcmi_task_sets_advance() after @delay jiffies, or sooner. Only
 *	the earliest delay counts, so the others must be asked for again.
 *
 * They are called under the session's lock, except that @hand_back, and @wake without a delay,
 * may be called in any context.
 */
struct tcmi_transport_ops {
	bool (*receive_data)(struct tcmi_cmd *cmd);
	void (*send_status)(struct tcmi_cmd *cmd, bool fence);
	void (*free)(struct tcmi_cmd *cmd);
	void (*request_acks)(struct tcmi_nexus *nexus);
	void (*terminated)(struct tcmi_cmd *cmd);
	void (*cleared)(struct tcmi_task_set *set);
	void (*hand_back)(struct tcmi_cmd *cmd);
	void (*wake)(struct tcmi_nexus *nexus, unsigned long delay);
};

extern const struct tcmi_transport_ops *tcmi_transport;

/* This is woken whenever something happens that task management may be waiting for. */
extern struct wait_queue_head tcmi_tmf_progress;

struct tcmi_nexus *tcmi_nexus_alloc(void *session, struct mutex *lock, struct tcmi_pool *pool);
void tcmi_nexus_free(struct tcmi_nexus *nexus);
bool tcmi_nexus_is_idle(struct tcmi_nexus *nexus);
struct tcmi_task_set *tcmi_nexus_task_set(struct tcmi_nexus *nexus, u64 lun,
					  const struct tcmi_mapping *mapping);
struct tcmi_task_set *tcmi_nexus_known_task_set(struct tcmi_nexus *nexus, u64 lun);
void tcmi_lu_visit_task_sets(struct tcmi_lu *lu,
			     void (*visit)(struct tcmi_task_set *set, void *data), void *data);

static inline struct tcmi_mapping tcmi_nexus_mapping(const struct tcmi_nexus *nexus, u64 lun)
{
	return tcmi_core_mapping(&nexus->acl->se_acl, lun);
}

/* The transport delivers between these two only what has arrived before its first delivery. */
static inline void tcmi_nexus_open_batch(struct tcmi_nexus *nexus)
{
	nexus->batch.first = nexus->serial + 1;
	nexus->batch.many_luns = READ_ONCE(nexus->luns) > TCMI_FEW_LUNS;
}

static inline void tcmi_nexus_close_batch(struct tcmi_nexus *nexus)
{
	struct tcmi_batch *batch = &nexus->batch;

	batch->first = 0;
	if (likely(!batch->many_luns))
		return;
	batch->last_count = batch->count ?: batch->last_count;
	batch->count = 0;
	batch->many_luns = false;
	batch->hashed = false;
	batch->mappings = 0;
}

static inline bool tcmi_tmf_covers(const struct tcmi_tmf *tmf, u64 lun)
{
	return tmf->lun == lun || tmf->kind == TCMI_TARGET_RESET;
}

static inline bool tcmi_tmf_covers_task_set(const struct tcmi_tmf *tmf, u64 lun)
{
	return tmf->kind != TCMI_ABORT_TASK && tcmi_tmf_covers(tmf, lun);
}

#endif
