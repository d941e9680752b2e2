/* SPDX-License-Identifier: GPL-2.0 */
/* An ACL says what one initiator may do in one TPG. */
#ifndef _TCMI_NODE_ACL_H
#define _TCMI_NODE_ACL_H

#include "node/tpg.h"

#define TCMI_AUTH_INHERIT	(-1)

/* These are the numbers in acls/NAME/attrib/, each named for its file. */
struct tcmi_acl_attribs {
	s32 authentication;
	u32 dataout_timeout;
	u32 dataout_timeout_retries;
	u32 default_erl;
	u32 nopin_timeout;
	u32 nopin_response_timeout;
	u32 random_datain_pdu_offsets;
	u32 random_datain_seq_offsets;
	u32 random_r2t_offsets;
};

/**
 * struct tcmi_acl - an ACL; the target core allocates and frees it
 * @se_acl: the core's part, which must come first.
 * @attribs: its numeric attributes; a single one may be read without the lock
 * @rates: its own rate limits
 * @meter: its use of those limits, or of the TPG's
 * @sessions: the number of its sessions, under the TPG's attach_lock
 * @withdrawn: it takes no more sessions; under the same lock
 * @updating_uas: unit attentions are on their way from the core to its I_T nexuses
 * @serial: a number that is never reused, or 0 for a generated ACL, which uses no field below
 * @hash: in the table of names
 * @name: its name as the administrator typed it
 * @sources: the prefixes in allowed_sources
 * @credentials: the accounts in auth/ and extra_credentials
 * @stats_group: its directory in fabric_statistics
 */
struct tcmi_acl {
	struct se_node_acl se_acl;
	struct tcmi_acl_attribs attribs;
	struct tcmi_rates rates;
	struct tcmi_meter meter;
	unsigned int sessions;
	bool withdrawn;
	bool updating_uas;
	u64 serial;
	struct hlist_node hash;
	struct tcmi_name name;
	struct tcmi_prefixes *sources;
	struct tcmi_credentials credentials;
	struct config_group stats_group;
};

static inline struct tcmi_acl *tcmi_acl_of(struct se_node_acl *se_acl)
{
	return container_of(se_acl, struct tcmi_acl, se_acl);
}

/* These two are callbacks for the target core. */
void tcmi_acl_set_defaults(struct se_node_acl *se_acl);
int tcmi_acl_may_cache(struct se_portal_group *se_tpg);

int tcmi_acl_add(struct tcmi_acl *acl, const char *name);
void tcmi_acl_remove(struct tcmi_acl *acl);
void tcmi_acl_withdraw(struct tcmi_acl *acl);
struct tcmi_acl *tcmi_acl_find(const struct tcmi_tpg *tpg, const struct tcmi_name *name);

#endif
