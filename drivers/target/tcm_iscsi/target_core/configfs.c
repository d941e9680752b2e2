// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <scsi/scsi_proto.h>
#include <target/target_core_backend.h>

#include "target_core/backstore.h"
#include "target_core/configfs.h"

/*
 * The core registers two fabrics under one name, and later unregisters the wrong one. It
 * cannot be asked which names are taken, so look for the other module in sysfs.
 * Test: test_only_one_driver_serves_as_iscsi.
 */
bool tcmi_core_has_module(const char *name)
{
	struct kobject *kobj = kset_find_obj(THIS_MODULE->mkobj.kobj.kset, name);

	kobject_put(kobj);
	return kobj;
}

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

/*
 * The core reports every failure to make a target as EINVAL, but a second spelling of a name
 * deserves EEXIST. So the fabric's directory gets a copy of its type, whose mkdir calls the
 * core's and then restores @err. The copy is installed with the first target, which cannot
 * clash with another. The subsystem's su_mutex serializes all of this.
 * Test: test_directory_with_a_bad_or_taken_name_is_refused_with_a_reason.
 */
void tcmi_core_keep_mkdir_error(struct config_group *fabric, int err)
{
	struct config_item *item = &fabric->cg_item;

	wrapper.error = err;
	if (item->ci_type == &wrapper.type)
		return;
	wrapper.core = item->ci_type;
	wrapper.ops = *wrapper.core->ct_group_ops;
	wrapper.ops.make_group = wrapped_mkdir;
	wrapper.type = *wrapper.core;
	wrapper.type.ct_group_ops = &wrapper.ops;
	/* Readers of the fabric's files follow this pointer without su_mutex. */
	smp_store_release(&item->ci_type, &wrapper.type);
}

/*
 * The core names each new directory, but ignores a failure to allocate the name and later
 * follows the NULL pointer. A directory that has a name already keeps it in that case.
 * Test: test_configuration_fails_cleanly.
 */
int tcmi_core_name_dir(struct config_group *dir, const char *name)
{
	return config_item_set_name(&dir->cg_item, "%s", name);
}

/* An ACL's directory is named before the fabric sees it, with the same unreported failure. */
bool tcmi_core_acl_has_name(const struct se_node_acl *acl)
{
	return acl->acl_group.cg_item.ci_name;
}

/*
 * The core frees an ACL that the fabric refuses, but leaks its name if that is long. A short
 * name needs no allocation.
 * Test: test_no_memory_has_leaked.
 */
void tcmi_core_unname_acl(struct se_node_acl *acl)
{
	config_item_set_name(&acl->acl_group.cg_item, "-");
}

/*
 * A login may have generated an ACL of the same spelling while the core was making this one,
 * and the core uses the first that it finds.
 * Test: test_a_new_acl_goes_ahead_of_a_generated_one.
 */
void tcmi_core_put_acl_first(struct se_node_acl *acl)
{
	struct se_portal_group *tpg = acl->se_tpg;

	mutex_lock(&tpg->acl_node_mutex);
	list_move(&acl->acl_list, &tpg->acl_node_list);
	mutex_unlock(&tpg->acl_node_mutex);
}

/*
 * The core's own setter closes the ACL's sessions. Like it, this one takes 0 for 1.
 * Test: test_cmdsn_depth_changes_the_window_of_a_live_session.
 */
void tcmi_core_set_queue_depth(struct se_node_acl *acl, u32 depth)
{
	WRITE_ONCE(acl->queue_depth, depth ?: 1);
}

static void protect_generated_mapping(const struct tcmi_mapped_lun *lun, void *write_protect)
{
	if (!lun->entry->se_lun_acl && lun->dev->transport->get_device_type(lun->dev) == TYPE_DISK)
		lun->entry->lun_access_ro = *(bool *)write_protect;
}

/*
 * The core reads demo_mode_write_protect only when it generates an ACL, which it then caches.
 * Test: test_a_cached_generated_acl_follows_demo_mode_write_protect.
 */
void tcmi_core_protect_generated_acl(struct se_node_acl *acl, bool write_protect)
{
	if (acl->dynamic_node_acl)
		tcmi_core_visit_luns(acl, TCMI_ALL_LUNS, protect_generated_mapping, &write_protect);
}

/* This is for the callback tpg_check_demo_mode_cache(), in which the core holds the mutex. */
unsigned int tcmi_core_count_generated_acls(struct se_portal_group *tpg)
{
	unsigned int generated = 0;
	struct se_node_acl *acl;

	lockdep_assert_held(&tpg->acl_node_mutex);
	list_for_each_entry(acl, &tpg->acl_node_list, acl_list)
		generated += acl->dynamic_node_acl;
	return generated;
}
