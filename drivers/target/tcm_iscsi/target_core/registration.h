/* SPDX-License-Identifier: GPL-2.0 */
/* Finds an I_T nexus in the core's list of registrations. */
#ifndef _TCMI_CORE_REGISTRATION_H
#define _TCMI_CORE_REGISTRATION_H

#include <target/target_core_base.h>

#define TCMI_PR_ALL_REGISTRANTS	7	/* and the one type above */

/*
 * The core's own check compares only the first eight digits of an ISID, and has one flag for
 * all I_T nexuses of an ACL. Its list of registrations has the whole ISID.
 * Test: test_persistent_reservations_follow_the_table.
 */
static inline bool belongs_to(const struct t10_pr_registration *reg, const struct se_node_acl *acl,
			      const char *isid)
{
	return reg->pr_reg_nacl == acl &&
	       (!reg->isid_present_at_reg || !strcmp(reg->pr_reg_isid, isid));
}

#define for_each_registration(reg, dev) \
	list_for_each_entry(reg, &(dev)->t10_pr.registration_list, pr_reg_list)

/* This is the one that the core takes for the I_T nexus in a PERSISTENT RESERVE OUT. */
static inline struct t10_pr_registration *
tcmi_core_find_registration(struct se_device *dev, const struct se_node_acl *acl, const char *isid)
{
	struct t10_pr_registration *reg;

	lockdep_assert_held(&dev->t10_pr.registration_lock);
	for_each_registration(reg, dev)
		if (belongs_to(reg, acl, isid))
			return reg;
	return NULL;
}

#endif
