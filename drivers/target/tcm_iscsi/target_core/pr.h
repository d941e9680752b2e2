/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the target core's reservations, and runs the commands that change them. */
#ifndef _TCMI_CORE_PR_H
#define _TCMI_CORE_PR_H

#include <target/target_core_backend.h>

#include "target_core/command.h"

/**
 * struct tcmi_access - what the reservations of a logical unit mean for one I_T nexus
 * @type: the type of the persistent reservation, or 0 if there is none
 * @holder: the I_T nexus holds that reservation
 * @registered: the I_T nexus has a key
 * @any_key: some I_T nexus has a key
 * @reserved: there is a RESERVE(6) reservation
 * @reserver: the I_T nexus holds that one
 */
struct tcmi_access {
	u8 type;
	bool holder;
	bool registered;
	bool any_key;
	bool reserved;
	bool reserver;
};

/**
 * struct tcmi_victims - the registrations that a PREEMPT AND ABORT removes; for kvfree()
 * @count: the length of @all
 * @all: for each, its ACL, only for comparison, and its ISID or an empty string for any
 */
struct tcmi_victims {
	unsigned int count;
	struct {
		const struct se_node_acl *acl;
		char isid[PR_REG_ISID_LEN];
	} all[];
};

/* ISIDs are strings of 12 hexadecimal digits, as in the core's stored reservations. */
struct tcmi_access tcmi_core_access(struct tcmi_core_cmd *cmd, const char *isid);
bool tcmi_core_is_registered(const struct tcmi_mapped_lun *lun, const char *isid);
void tcmi_core_visit_registrations(const struct tcmi_mapped_lun *lun,
				   void (*visit)(const char *isid, void *data), void *data);

sense_reason_t tcmi_core_run_pr_in(struct tcmi_core_cmd *cmd);
sense_reason_t tcmi_core_run_pr_out(struct tcmi_core_cmd *cmd, const char *isid,
				    struct tcmi_victims **victims);
bool tcmi_victims_include(const struct tcmi_victims *victims, const struct se_node_acl *acl,
			  const char *isid);

/* The rest is for a command that has been parsed. */
bool tcmi_core_preempts_own_key(const struct tcmi_core_cmd *cmd);

static inline bool tcmi_core_emulates_pr(const struct tcmi_core_cmd *cmd)
{
	const struct se_device *dev = cmd->se_cmd.se_dev;

	return dev->dev_attrib.emulate_pr &&
	       !(dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH_PGR);
}

static inline bool tcmi_core_may_be_reserved(const struct tcmi_core_cmd *cmd)
{
	const struct se_device *dev = cmd->se_cmd.se_dev;

	return !list_empty(&dev->t10_pr.registration_list) || READ_ONCE(dev->reservation_holder);
}

#endif
