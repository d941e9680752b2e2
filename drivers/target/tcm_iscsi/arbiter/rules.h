/* SPDX-License-Identifier: GPL-2.0 */
/* An arbiter's table of reservations for one backstore. A table never changes once it is made. */
#ifndef _TCMI_ARBITER_RULES_H
#define _TCMI_ARBITER_RULES_H

#include <linux/rbtree.h>
#include <uapi/linux/tcm_iscsi.h>

#define TCMI_RULE_ATTENTIONS	(TCMI_RULE_RESERVATIONS_PREEMPTED | \
				 TCMI_RULE_REGISTRATIONS_PREEMPTED | \
				 TCMI_RULE_RESERVATIONS_RELEASED)

/**
 * struct tcmi_nexus_name - the name of an I_T nexus, which is the same on every gateway
 * @hash: of @id without its ISID, set by tcmi_nexus_name_hash()
 * @id: the name of its ACL, its ISID and the tag of its TPG
 */
struct tcmi_nexus_name {
	u32 hash;
	struct tcmi_arbiter_path id;
};

/**
 * struct tcmi_rule - all that a table says about one I_T nexus, or about one with any ISID
 * @node: in the table's tree
 * @flags: the TCMI_RULE_* flags for its state, and for the events that are new in this table
 * @name: of the I_T nexus
 */
struct tcmi_rule {
	struct rb_node node;
	u32 flags;
	struct tcmi_nexus_name name;
};

/**
 * struct tcmi_rules - a table; for kvfree()
 * @version: as the arbiter has numbered it
 * @type: of the reservation, or 0 if there is none
 * @flags: the union of the flags of all rules
 * @tree: has one rule for each name, and one for each initiator and tag with TCMI_RULE_ANY_ISID
 * @all: the memory of those rules
 */
struct tcmi_rules {
	u64 version;
	u32 type;
	u32 flags;
	struct rb_root tree;
	struct tcmi_rule all[];
};

void tcmi_nexus_name_hash(struct tcmi_nexus_name *name);
struct tcmi_rules *tcmi_rules_import(const struct tcmi_arbiter_rules *given, u64 in_force);
u32 tcmi_rules_for(const struct tcmi_rules *rules, const struct tcmi_nexus_name *name);

#endif
