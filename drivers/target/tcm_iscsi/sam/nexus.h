/* SPDX-License-Identifier: GPL-2.0 */
/* The SCSI side of a session, and of each logical unit in it. The session's lock guards both. */
#ifndef _TCMI_SAM_NEXUS_H
#define _TCMI_SAM_NEXUS_H

#include "core/queue.h"
#include "session/session.h"

struct tcmi_command;

/**
 * struct tcmi_ticket - what a unit's next command has paid of its initiator's rate; see rate.c
 * @held: it has paid
 * @changes: under which limits
 * @bytes: for how many
 * @cost: how far that has moved the meter
 * @due: when it may start, in nanoseconds
 * @looked: when it last tried
 */
struct tcmi_ticket {
	bool held;
	u32 changes;
	u32 bytes;
	u64 cost[TCMI_RATE_COUNT];
	u64 due;
	u64 looked;
};

/**
 * struct tcmi_unit - the task set of one I_T_L nexus; freed with its session
 * @node: in the nexus's units, the last used first
 * @nexus: its nexus
 * @queue: has its number, its backstore and the way there
 * @dormant: commands that may not start yet, in the order in which they will
 * @started: the others, oldest first
 * @barriers: how many of those hold back later ones by their attribute
 * @atomics: how many do so for their own blocks only
 * @lost: how many are TCMI_LOST
 * @away: bytes of buffer that its backend has
 * @ticket: for the first of @dormant
 * @aca: an ACA condition exists
 * @aca_task: the one command that it allows, while that is in the task set
 * @fence_next: the next response follows an event that needs a response fence
 *
 * When a LUN is given to another backstore, its commands stay with their unit and
 * later ones get another. So several units may have one number.
 */
struct tcmi_unit {
	struct list_head node;
	struct tcmi_nexus *nexus;
	struct tcmi_queue queue;
	struct list_head dormant;
	struct list_head started;
	unsigned int barriers;
	unsigned int atomics;
	unsigned int lost;
	size_t away;
	struct tcmi_ticket ticket;
	bool aca;
	struct tcmi_command *aca_task;
	bool fence_next;
};

/**
 * struct tcmi_nexus - an I_T nexus; freed with its session
 * @sess: its session
 * @port: the core's view of it
 * @units: for each mapped LUN that has been addressed, and @nowhere
 * @nowhere: takes the commands for all other LUNs, only to answer them in order
 * @dormant: commands that are dormant in any unit
 * @granted: bytes of buffer given to commands on being enabled
 * @away: how many of them backends have
 * @functions: task management functions that are waiting for something
 * @function_count: how many
 */
struct tcmi_nexus {
	struct tcmi_session *sess;
	struct tcmi_port port;
	struct list_head units;
	struct tcmi_unit nowhere;
	unsigned int dormant;
	size_t granted;
	size_t away;
	struct list_head functions;
	unsigned int function_count;
};

/* In the order of what they reach. */
enum tcmi_function_kind {
	TCMI_ABORT_TASK,
	TCMI_ABORT_TASK_SET,
	TCMI_CLEAR_TASK_SET,
	TCMI_LUN_RESET,
	TCMI_TARGET_RESET,
};

/**
 * struct tcmi_function - a task management function that has to wait; see function.h
 * @kind: which
 * @nexus: whose
 * @lun: as the initiator addressed it
 * @tag: for ABORT TASK, that of the request
 * @node: in the nexus's functions, while @work has it
 * @work: does all that may wait
 * @deadline: when that gives up
 * @abandoned: nobody wants the answer, so it may give up at once
 */
struct tcmi_function {
	enum tcmi_function_kind kind;
	struct tcmi_nexus *nexus;
	u64 lun;
	u64 tag;
	struct list_head node;
	struct work_struct work;
	unsigned long deadline;
	bool abandoned;
};

static inline bool tcmi_function_covers(const struct tcmi_function *fn, u64 lun)
{
	return fn->lun == lun || fn->kind == TCMI_TARGET_RESET;
}

/* Whether @fn acts on the whole task set of @lun. */
static inline bool tcmi_function_governs(const struct tcmi_function *fn, u64 lun)
{
	return fn->kind != TCMI_ABORT_TASK && tcmi_function_covers(fn, lun);
}

struct tcmi_nexus *tcmi_nexus_alloc(struct tcmi_session *sess);
void tcmi_nexus_free(struct tcmi_nexus *nexus);
bool tcmi_nexus_is_idle(struct tcmi_nexus *nexus);
struct tcmi_unit *tcmi_nexus_unit(struct tcmi_nexus *nexus, u64 lun,
				  const struct tcmi_mapping *mapping);
void tcmi_unit_raise(struct tcmi_unit *unit, enum tcmi_attention attention);

static inline struct tcmi_mapping tcmi_unit_mapping(const struct tcmi_unit *unit)
{
	return tcmi_lun_mapping(&unit->nexus->port, unit->queue.lun);
}

#endif
