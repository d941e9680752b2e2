// SPDX-License-Identifier: GPL-2.0
/* This file makes auth/ of TPGs and ACLs, and discovery_auth/, which hold the CHAP accounts. */
#include <linux/sysfs.h>

#include "config/fabric.h"
#include "node/access.h"

static int credential_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return sysfs_emit(page, "%s\n", (char *)field);
}

/* A newline is part of the secret, as it is for the in-tree driver. */
static int credential_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	in->reason = "it is longer than 255 bytes";
	return tcmi_credential_store(field, in->raw, in->count);
}

static int is_set_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return sysfs_emit(page, "%d\n", tcmi_account_is_set(field));
}

#define CREDENTIAL(file, at) \
	{ (file), credential_show, credential_store, TCMI_ATTR_SECRET | TCMI_ATTR_ADMIN, (at) }
#define MUTUAL(at) \
	{ "authenticate_target", is_set_show, NULL, TCMI_ATTR_ADMIN, (at) }

#define AUTH(member)	offsetof(struct tcmi_credentials, member)

static const struct tcmi_attr auth_attrs[] = {
	CREDENTIAL("userid", AUTH(initiator.user)),
	CREDENTIAL("password", AUTH(initiator.secret)),
	CREDENTIAL("userid_mutual", AUTH(mutual.user)),
	CREDENTIAL("password_mutual", AUTH(mutual.secret)),
	MUTUAL(AUTH(mutual)),
	{}
};

#define DISCOVERY(member)	offsetof(struct tcmi_discovery_auth, member)

static const struct tcmi_attr discovery_attrs[] = {
	CREDENTIAL("userid", DISCOVERY(credentials.initiator.user)),
	CREDENTIAL("password", DISCOVERY(credentials.initiator.secret)),
	CREDENTIAL("userid_mutual", DISCOVERY(credentials.mutual.user)),
	CREDENTIAL("password_mutual", DISCOVERY(credentials.mutual.secret)),
	MUTUAL(DISCOVERY(credentials.mutual)),
	TCMI_EXTRA_CREDENTIALS(DISCOVERY(credentials)),
	TCMI_NUMBER("enforce_discovery_auth", DISCOVERY(enforce), 0, 1, tcmi_number_store),
	{}
};

static void *tpg_credentials(struct config_item *item)
{
	return &tcmi_tpg_of(auth_to_tpg(item))->credentials;
}

static void *acl_credentials(struct config_item *item)
{
	return &tcmi_acl_of(auth_to_nacl(item))->credentials;
}

static void *discovery_auth(struct config_item *item)
{
	return &tcmi_discovery_auth;
}

static struct tcmi_dir tpg_dir = { TCMI_ATTRS(auth_attrs), tpg_credentials };
static struct tcmi_dir acl_dir = { TCMI_ATTRS(auth_attrs), acl_credentials };
static struct tcmi_dir discovery_dir = { TCMI_ATTRS(discovery_attrs), discovery_auth };

void tcmi_auth_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	ops->tfc_tpg_auth_attrs = tcmi_dir_build(&tpg_dir);
	ops->tfc_tpg_nacl_auth_attrs = tcmi_dir_build(&acl_dir);
	ops->tfc_discovery_attrs = tcmi_dir_build(&discovery_dir);
}
