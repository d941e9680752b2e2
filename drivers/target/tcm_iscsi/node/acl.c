// SPDX-License-Identifier: GPL-2.0
#include <linux/hashtable.h>
#include <linux/slab.h>

#include "node/acl.h"
#include "target_core/configfs.h"

/* A TPG keeps at most this many generated ACLs after their last session. */
#define CACHED_ACLS_MAX	4096

/* This table holds the explicit ACLs of all TPGs. */
static DEFINE_HASHTABLE(acls_by_name, 13);

static u32 acl_key(const struct tcmi_tpg *tpg, const struct tcmi_name *name)
{
	return name->hash + tpg->serial;
}

void tcmi_acl_set_defaults(struct se_node_acl *se_acl)
{
	tcmi_acl_of(se_acl)->attribs = (struct tcmi_acl_attribs){
		.authentication = TCMI_AUTH_INHERIT,
		.dataout_timeout = 3,
		.dataout_timeout_retries = 5,
		.default_erl = READ_ONCE(tcmi_tpg_of(se_acl->se_tpg)->attribs.default_erl),
		.nopin_timeout = 15,
		.nopin_response_timeout = 30,
	};
	spin_lock_init(&tcmi_acl_of(se_acl)->meter.lock);
}

/* Peers choose the names of generated ACLs, so the cache needs a bound. */
int tcmi_acl_may_cache(struct se_portal_group *se_tpg)
{
	return READ_ONCE(tcmi_tpg_of(se_tpg)->attribs.cache_dynamic_acls) &&
	       tcmi_core_count_generated_acls(se_tpg) <= CACHED_ACLS_MAX;
}

struct tcmi_acl *tcmi_acl_find(const struct tcmi_tpg *tpg, const struct tcmi_name *name)
{
	struct tcmi_acl *acl;

	lockdep_assert_held(&tcmi_nodes_lock);
	hash_for_each_possible(acls_by_name, acl, hash, acl_key(tpg, name))
		if (acl->se_acl.se_tpg == &tpg->se_tpg && tcmi_name_equal(&acl->name, name))
			return acl;
	return NULL;
}

/* Makes a new or generated @acl explicit. Fails with -EEXIST for an equivalent name. */
int tcmi_acl_add(struct tcmi_acl *acl, const char *name)
{
	struct tcmi_tpg *tpg = tcmi_tpg_of(acl->se_acl.se_tpg);
	struct tcmi_acl *existing;
	int err;

	err = tcmi_node_name_init(&acl->name, "ACL", name);
	if (err)
		return err;

	down_write(&tcmi_nodes_lock);
	existing = tcmi_acl_find(tpg, &acl->name);
	if (existing) {
		tcmi_node_name_clash("ACL", &acl->name, &existing->name);
	} else {
		WRITE_ONCE(acl->serial, tcmi_node_serial());
		hash_add(acls_by_name, &acl->hash, acl_key(tpg, &acl->name));
	}
	up_write(&tcmi_nodes_lock);
	if (existing) {
		tcmi_name_destroy(&acl->name);
		return -EEXIST;
	}
	return 0;
}

/* Stops new logins. The caller then ends its sessions. */
void tcmi_acl_remove(struct tcmi_acl *acl)
{
	down_write(&tcmi_nodes_lock);
	hash_del(&acl->hash);
	up_write(&tcmi_nodes_lock);
	tcmi_credentials_wipe(&acl->credentials);
	tcmi_name_destroy(&acl->name);
	kfree(acl->sources);
}

/*
 * Marks an ACL that the core is about to delete. Until it does, the core hands the ACL to any
 * login that asks for a generated one of that name, and that login must not use it.
 */
void tcmi_acl_withdraw(struct tcmi_acl *acl)
{
	struct tcmi_tpg *tpg = tcmi_tpg_of(acl->se_acl.se_tpg);

	mutex_lock(&tpg->attach_lock);
	acl->withdrawn = true;
	mutex_unlock(&tpg->attach_lock);
}
