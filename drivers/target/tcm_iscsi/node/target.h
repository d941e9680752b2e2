/* SPDX-License-Identifier: GPL-2.0 */
/* Targets are the roots of the configuration. Their statistics follow the iSCSI MIB (RFC 4544). */
#ifndef _TCMI_NODE_TARGET_H
#define _TCMI_NODE_TARGET_H

#include <linux/rwsem.h>
#include <linux/spinlock.h>
#include <target/target_core_base.h>

#include "name/name.h"
#include "net/address.h"

/*
 * This lock guards the whole configuration: the lists of targets, TPGs, portals and ACLs, and all
 * their settings. It is held for lookups and copies only, never across a call into the target
 * core, a socket or a session.
 */
extern struct rw_semaphore tcmi_nodes_lock;
extern struct list_head tcmi_targets;

/* The policy is fixed when the module loads. */
extern enum tcmi_name_policy tcmi_name_policy;

/* The failures have the numbers that last_fail_type shows. */
enum tcmi_login_outcome {
	TCMI_OUTCOME_ACCEPTED = 1,
	TCMI_OUTCOME_OTHER,
	TCMI_OUTCOME_REDIRECTED,
	TCMI_OUTCOME_UNAUTHORIZED,
	TCMI_OUTCOME_UNAUTHENTICATED,
	TCMI_OUTCOME_NEGOTIATION,
	TCMI_OUTCOME_COUNT,
};

/* The faults have the numbers that fail_type shows. */
enum tcmi_fault {
	TCMI_FAULT_NONE,
	TCMI_FAULT_DIGEST,
	TCMI_FAULT_TIMEOUT,
	TCMI_FAULT_FORMAT,
	TCMI_FAULT_COUNT,
};

/**
 * struct tcmi_target_stats - rare events; nothing here is written per command
 * @lock: guards the rest
 * @logins: the number of logins with each outcome
 * @last_refusal: the outcome of the last failed login, or 0
 * @last_refusal_time: when that was, in jiffies_64
 * @last_refusal_name: its InitiatorName as it was sent, which must be escaped for printing
 * @last_refusal_peer: its address
 * @faults: the number of failures of each kind in Full Feature Phase
 * @last_fault: the kind of the last one
 * @last_fault_name: its InitiatorName as it was sent
 * @normal_logouts: the number of logouts that closed a session
 * @other_logouts: the number of those that closed only a connection
 */
struct tcmi_target_stats {
	spinlock_t lock;	/* It guards the statistics. */
	u32 logins[TCMI_OUTCOME_COUNT];
	enum tcmi_login_outcome last_refusal;
	u64 last_refusal_time;
	char last_refusal_name[TCMI_NAME_MAX + 1];
	union tcmi_address last_refusal_peer;
	u32 faults[TCMI_FAULT_COUNT];
	enum tcmi_fault last_fault;
	char last_fault_name[TCMI_NAME_MAX + 1];
	u32 normal_logouts;
	u32 other_logouts;
};

void tcmi_stats_login(struct tcmi_target_stats *stats, enum tcmi_login_outcome outcome,
		      const char *initiator, const union tcmi_address *peer);
void tcmi_stats_fault(struct tcmi_target_stats *stats, enum tcmi_fault fault,
		      const char *initiator);
void tcmi_stats_logout(struct tcmi_target_stats *stats, bool normal);

/**
 * struct tcmi_target - an iSCSI target node; owned by its configfs directory
 * @se_wwn: the target core's part
 * @node: in tcmi_targets, oldest first
 * @hash: in the table of names
 * @name: its name as the administrator typed it
 * @index: tells targets apart in the statistics
 * @tpgs: its portal groups
 * @stats: logins, logouts and failures
 */
struct tcmi_target {
	struct se_wwn se_wwn;
	struct list_head node;
	struct hlist_node hash;
	struct tcmi_name name;
	u32 index;
	struct list_head tpgs;
	struct tcmi_target_stats stats;
};

int tcmi_node_name_init(struct tcmi_name *name, const char *what, const char *text);
void tcmi_node_name_clash(const char *what, const struct tcmi_name *name,
			  const struct tcmi_name *existing);

int tcmi_target_add(struct tcmi_target *target, const char *name);
void tcmi_target_remove(struct tcmi_target *target);
struct tcmi_target *tcmi_target_find(const struct tcmi_name *name);

#endif
