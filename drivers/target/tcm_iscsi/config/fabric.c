// SPDX-License-Identifier: GPL-2.0
/* This file registers the fabric, and makes its own directory and the targets in it. */
#include <linux/module.h>
#include <linux/slab.h>

#include "config/fabric.h"
#include "node/access.h"
#include "node/cpus.h"
#include "scsi/target.h"
#include "session/registry.h"
#include "target_core/configfs.h"

char tcmi_fabric_name[32];	/* The core allows no longer name. */

static int cpus_show(const struct tcmi_attr *attr, void *field, char *page)
{
	return scnprintf(page, TCMI_FILE_SIZE, "%*pbl\n", cpumask_pr_args(&tcmi_cpus_allowed));
}

static int cpus_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	cpumask_var_t mask;
	int err;

	if (!zalloc_cpumask_var(&mask, GFP_KERNEL))
		return -ENOMEM;
	in->reason = "expected a list like 0-3,8 with a CPU that is online";
	err = cpulist_parse(in->text, mask) ?: tcmi_cpus_set(mask);
	free_cpumask_var(mask);
	if (!err)
		tcmi_sessions_balance();
	return err;
}

static const struct tcmi_attr fabric_attrs[] = {
	TCMI_CONSTANT("lio_version", KBUILD_MODNAME " iSCSI Target " TCMI_INTERFACE_VERSION),
	{ "cpus_allowed_list", cpus_show, cpus_store, TCMI_ATTR_UNLOCKED },
	{}
};

static struct tcmi_dir fabric_dir = { TCMI_ATTRS(fabric_attrs) };

static void drop_target(struct se_wwn *wwn)
{
	struct tcmi_target_dir *dir = container_of(wwn, struct tcmi_target_dir, target.se_wwn);

	tcmi_target_remove(&dir->target);
	kfree(dir);
}

static struct se_wwn *add_target(const char *name)
{
	struct tcmi_target_dir *dir = kzalloc(sizeof(*dir), GFP_KERNEL);
	int err = dir ? tcmi_target_add(&dir->target, name) : -ENOMEM;

	if (err) {
		kfree(dir);
		return ERR_PTR(err);
	}
	err = tcmi_core_name_dir(&dir->target.se_wwn.wwn_group, name);
	if (!err)
		return &dir->target.se_wwn;
	drop_target(&dir->target.se_wwn);
	return ERR_PTR(err);
}

static struct se_wwn *make_target(struct target_fabric_configfs *tf, struct config_group *fabric,
				  const char *name)
{
	struct se_wwn *wwn = add_target(name);

	tcmi_core_keep_mkdir_error(fabric, PTR_ERR_OR_ZERO(wwn));
	return wwn;
}

static struct target_core_fabric_ops fabric_ops = {
	.module = THIS_MODULE,
	.fabric_alias = tcmi_fabric_name,
	.fabric_make_wwn = make_target,
	.fabric_drop_wwn = drop_target,
};

int tcmi_fabric_register(const char *name)
{
	strscpy(tcmi_fabric_name, name, sizeof(tcmi_fabric_name));
	/*
	 * Stored reservations and the path of stored ALUA state carry fabric_name.
	 * The core also unregisters by it, so beside the in-tree driver it must differ.
	 */
	fabric_ops.fabric_name = strcmp(name, "iscsi") ? tcmi_fabric_name : "iSCSI";

	fabric_ops.tfc_wwn_attrs = tcmi_dir_build(&fabric_dir);
	tcmi_tpg_fill_fabric_ops(&fabric_ops);
	tcmi_acl_fill_fabric_ops(&fabric_ops);
	tcmi_auth_fill_fabric_ops(&fabric_ops);
	tcmi_stats_fill_fabric_ops(&fabric_ops);
	tcmi_scsi_fill_fabric_ops(&fabric_ops);
	return target_register_template(&fabric_ops);
}

void tcmi_fabric_unregister(void)
{
	target_unregister_template(&fabric_ops);
	down_write(&tcmi_nodes_lock);
	tcmi_credentials_wipe(&tcmi_discovery_auth.credentials);
	up_write(&tcmi_nodes_lock);
}
