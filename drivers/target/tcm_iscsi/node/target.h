/* SPDX-License-Identifier: GPL-2.0 */
/* Targets: the roots of the configuration. */
#ifndef _TCMI_NODE_TARGET_H
#define _TCMI_NODE_TARGET_H

#include <linux/rwsem.h>
#include <target/target_core_base.h>

#include "name/name.h"
#include "node/stats.h"

/*
 * Guards the whole configuration: the lists of targets, TPGs, portals and ACLs,
 * and all their settings. It is held for lookups and copies only, never across
 * a call into the target core, a socket or a session.
 */
extern struct rw_semaphore tcmi_nodes_lock;
extern struct list_head tcmi_targets;

/* Fixed when the module loads. */
extern enum tcmi_name_policy tcmi_name_policy;

/**
 * struct tcmi_target - an iSCSI target node; owned by its configfs directory
 * @se_wwn: the target core's part
 * @node: in tcmi_targets, oldest first
 * @hash: in the table of names
 * @name: as the administrator typed it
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
