/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of an I_T nexus that outlives its session: its name and its pending unit
 * attentions. The next session of the same initiator name, ISID and TPG takes it over.
 */
#ifndef _TCMI_SCSI_NEXUS_STATE_H
#define _TCMI_SCSI_NEXUS_STATE_H

#include <linux/xarray.h>

#include "arbiter/rules.h"
#include "node/acl.h"
#include "target_core/backstore.h"

/* The unit attentions, in the order in which they are reported. */
enum tcmi_ua {
	TCMI_UA_COMMANDS_LOST,
	TCMI_UA_COMMANDS_CLEARED,
	TCMI_UA_RESET,
	TCMI_UA_RESERVATIONS_PREEMPTED,
	TCMI_UA_REGISTRATIONS_PREEMPTED,
	TCMI_UA_RESERVATIONS_RELEASED,
	TCMI_UA_ALUA_CHANGED,
	TCMI_UA_CAPACITY_CHANGED,
	TCMI_UA_MODE_CHANGED,
	TCMI_UA_INQUIRY_CHANGED,
	TCMI_UA_LUNS_CHANGED,
	TCMI_UA_PREVIOUS_CONFLICT,
	TCMI_UA_OTHER,		/* The core has raised one that the driver does not know. */
	TCMI_UA_COUNT
};

#define TCMI_UA(name)		BIT(TCMI_UA_##name)
/* These concern the host's own commands, so they are reported in the order of its task set. */
#define TCMI_UAS_OF_COMMANDS	(TCMI_UA(COMMANDS_LOST) | TCMI_UA(COMMANDS_CLEARED))

/**
 * struct tcmi_ua_queue - what an I_T nexus has yet to be told about one LUN
 * @pending: a bit for each unit attention that is established; atomic
 * @fresh: those established since the last search for asynchronous events; atomic
 * @ripe: those established before that search; under the session's lock
 * @due: those that are to be sent as asynchronous events now; under the session's lock
 * @own: the kinds that a running command of this I_T nexus may be causing; atomic
 * @deferred: those of @own that have occurred. They count only if that command fails; atomic
 * @lu: the state that the host has been told of; under the mutex of tcmi_core_visit_luns()
 * @registered: the I_T nexus had a key then, or has lost it and not been told; same mutex
 * @mapped_at: when the mapping was made to which that key belongs
 * @other: the ASC and ASCQ of TCMI_UA_OTHER
 * @losses: how often the logical unit may have lost cached writes; under the states' lock
 * @losses_reported: the value of @losses when a failed flush last told the host
 */
struct tcmi_ua_queue {
	unsigned long pending;
	unsigned long fresh;
	unsigned long ripe;
	unsigned long due;
	unsigned long own;
	unsigned long deferred;
	struct tcmi_lu_state lu;
	bool registered;
	u32 mapped_at;
	u16 other;
	u32 losses;
	u32 losses_reported;
};

/**
 * struct tcmi_nexus_state - see the top of this file
 * @node: in the tree of all states, where those of one initiator in one TPG are neighbours
 * @acl: the ACL of its session, or NULL while it has no session
 * @by_age: in a list of the states without a session
 * @lost_commands: it is in the list of those that have lost commands
 * @weight: how much it counts against the limit of that list
 * @has_key: for the use of whoever holds tcmi_nexus_states_lock
 * @queues: by LUN, a queue for each LUN that has been mapped during one of its sessions
 * @target: a queue for changes to its list of LUNs, which may be empty
 * @inventory: a hash of that list, or 0 before the first look at it
 * @tpg: the serial number of its TPG
 * @isid: as stored reservations spell it
 * @name: as an arbiter knows it
 */
struct tcmi_nexus_state {
	struct rb_node node;
	const struct tcmi_acl *acl;
	struct list_head by_age;
	bool lost_commands;
	unsigned int weight;
	bool has_key;
	struct xarray queues;
	struct tcmi_ua_queue target;
	u32 inventory;
	u64 tpg;
	char isid[PR_REG_ISID_LEN];
	struct tcmi_nexus_name name;
};

/* This lock guards the set of states, and the ACL of each. */
extern struct mutex tcmi_nexus_states_lock;

struct tcmi_nexus_state *tcmi_nexus_state_enter(const struct tcmi_acl *acl, const u8 isid[6]);
void tcmi_nexus_state_leave(struct tcmi_nexus_state *state);
struct tcmi_ua_queue *tcmi_nexus_state_queue(struct tcmi_nexus_state *state, u64 lun);
void tcmi_nexus_states_exit(void);

/* The rest needs the lock. Siblings are the I_T nexuses of one ACL, with or without a session. */
struct tcmi_nexus_state *tcmi_nexus_state_next(struct tcmi_nexus_state *prev);
struct tcmi_nexus_state *tcmi_find_sibling(const struct tcmi_nexus_state *own, const char *isid);
struct tcmi_nexus_state *tcmi_next_sibling(const struct tcmi_nexus_state *own,
					   struct tcmi_nexus_state *prev);

/* This visits @own too. */
#define tcmi_for_each_sibling(state, own) \
	for (struct tcmi_nexus_state **pos = &(state), *prev = NULL; \
	     (*pos = prev = tcmi_next_sibling(own, prev));)

#endif
