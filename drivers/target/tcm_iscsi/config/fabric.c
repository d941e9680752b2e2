// SPDX-License-Identifier: GPL-2.0
/* The fabric's own directory, and the targets in it. */
#include <linux/module.h>
#include <linux/slab.h>

#include "config/config.h"
#include "config/dirs.h"
#include "node/access.h"
#include "scsi/layer.h"
#include "session/registry.h"

char tcmi_fabric_name[32];	/* as long as the core allows */

static int cpus_show(const struct tcmi_attr *attr, void *field, char *page)
{
	cpumask_var_t mask;
	int len;

	if (!zalloc_cpumask_var(&mask, GFP_KERNEL))
		return -ENOMEM;
	tcmi_sessions_get_cpus(mask);
	len = scnprintf(page, TCMI_FILE_SIZE, "%*pbl\n", cpumask_pr_args(mask));
	free_cpumask_var(mask);
	return len;
}

static int cpus_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in)
{
	cpumask_var_t mask;
	int err;

	if (!zalloc_cpumask_var(&mask, GFP_KERNEL))
		return -ENOMEM;
	in->reason = "expected a list like 0-3,8 with a CPU that is online";
	err = cpulist_parse(in->text, mask) ?: tcmi_sessions_set_cpus(mask);
	free_cpumask_var(mask);
	return err;
}

static const struct tcmi_attr fabric_attrs[] = {
	TCMI_CONSTANT("lio_version", KBUILD_MODNAME " iSCSI Target " TCMI_INTERFACE_VERSION),
	{ "cpus_allowed_list", cpus_show, cpus_store, TCMI_ATTR_UNLOCKED },
	{}
};

static struct tcmi_dir fabric_dir = { fabric_attrs };

/*
 * The core reports every failure to make a target as EINVAL, but a second
 * spelling of a name deserves EEXIST. So the fabric's directory gets a copy of
 * its type whose mkdir calls the core's and then restores our error. That
 * happens with the first target, which cannot clash. The subsystem's su_mutex
 * serializes it all.
 */
static struct {
	const struct config_item_type *core;
	struct config_item_type type;
	struct configfs_group_operations ops;
	int error;
} wrapper;

static struct config_group *wrapped_mkdir(struct config_group *fabric, const char *name)
{
	struct config_group *group;

	wrapper.error = 0;
	group = wrapper.core->ct_group_ops->make_group(fabric, name);
	return wrapper.error ? ERR_PTR(wrapper.error) : group;
}

static void wrap_mkdir(struct config_item *fabric)
{
	if (fabric->ci_type == &wrapper.type)
		return;
	wrapper.core = fabric->ci_type;
	wrapper.ops = *wrapper.core->ct_group_ops;
	wrapper.ops.make_group = wrapped_mkdir;
	wrapper.type = *wrapper.core;
	wrapper.type.ct_group_ops = &wrapper.ops;
	/* Readers of the fabric's files follow the pointer without su_mutex. */
	smp_store_release(&fabric->ci_type, &wrapper.type);
}

static void drop_target(struct se_wwn *wwn)
{
	struct tcmi_target_dir *dir = container_of(wwn, struct tcmi_target_dir, target.se_wwn);

	tcmi_target_remove(&dir->target);
	kfree(dir);
}

static struct se_wwn *make_target(struct target_fabric_configfs *tf, struct config_group *fabric,
				  const char *name)
{
	struct tcmi_target_dir *dir = kzalloc(sizeof(*dir), GFP_KERNEL);

	wrap_mkdir(&fabric->cg_item);
	wrapper.error = dir ? tcmi_target_add(&dir->target, name) : -ENOMEM;
	if (wrapper.error) {
		kfree(dir);
		return ERR_PTR(wrapper.error);
	}
	/*
	 * The core names the directory too, but ignores a failure to allocate the
	 * name and later follows the NULL. Then it keeps this one.
	 */
	wrapper.error = config_item_set_name(&dir->target.se_wwn.wwn_group.cg_item, "%s", name);
	if (!wrapper.error)
		return &dir->target.se_wwn;
	drop_target(&dir->target.se_wwn);
	return ERR_PTR(wrapper.error);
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
