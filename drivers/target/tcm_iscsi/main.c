// SPDX-License-Identifier: GPL-2.0
/* This module is an iSCSI target fabric for the SCSI target core. */
#include <linux/module.h>

#include "config/fabric.h"
#include "full_feature/command.h"
#include "login/login.h"
#include "node/cpus.h"
#include "scsi/target.h"
#include "session/registry.h"
#include "target_core/configfs.h"

#define CREATE_TRACE_POINTS
#include <trace/events/tcm_iscsi.h>

#define DEFAULT_FABRIC	"iscsi"
#define IN_TREE_MODULE	"iscsi_target_mod"

static char *fabric = DEFAULT_FABRIC;
module_param(fabric, charp, 0444);
MODULE_PARM_DESC(fabric, "Directory in configfs; any but the default, iscsi, can run beside "
		 IN_TREE_MODULE);

static char *name_policy = "fold";
module_param(name_policy, charp, 0444);
MODULE_PARM_DESC(name_policy,
		 "Which names are the same: fold (default), fold-turkic, canonical, rfc3722, bytes");

static bool replaces_in_tree(void)
{
	return !strcmp(fabric, DEFAULT_FABRIC);
}

/* The core would register both drivers under one name, and later unregister the wrong one. */
static int refuse_in_tree_module(struct notifier_block *nb, unsigned long state, void *data)
{
	const struct module *mod = data;

	if (state != MODULE_STATE_COMING || !replaces_in_tree() ||
	    strcmp(mod->name, IN_TREE_MODULE))
		return NOTIFY_DONE;
	pr_err(IN_TREE_MODULE " cannot load while tcm_iscsi serves as \"iscsi\"; run \"tcm-iscsi switch in-tree\"\n");
	return notifier_from_errno(-EBUSY);
}

static struct notifier_block module_notifier = { .notifier_call = refuse_in_tree_module };

static int check_parameters(void)
{
	static const char allowed[] = "abcdefghijklmnopqrstuvwxyz0123456789_-";
	int policy = tcmi_name_policy_parse(name_policy);
	size_t len = strlen(fabric);

	if (policy < 0) {
		pr_err("name_policy must be fold, fold-turkic, canonical, rfc3722 or bytes\n");
		return -EINVAL;
	}
	tcmi_name_policy = policy;
	if (!len || len > 31 || strspn(fabric, allowed) != len || !strcmp(fabric, "core")) {
		pr_err("fabric must be up to 31 of a-z, 0-9, _ and -, and not \"core\"\n");
		return -EINVAL;
	}
	if (replaces_in_tree() && tcmi_core_has_module(IN_TREE_MODULE)) {
		pr_err(IN_TREE_MODULE " is loaded; run \"tcm-iscsi switch tcm_iscsi\", unload it, or load tcm_iscsi with fabric=NAME to run beside it\n");
		return -EBUSY;
	}
	return 0;
}

static int __init tcmi_init(void)
{
	int err;

	err = register_module_notifier(&module_notifier);
	if (err)
		return err;
	err = check_parameters() ?: tcmi_pools_init();
	if (err)
		goto notifier;
	err = tcmi_transport_init();
	if (err)
		goto pools;
	err = tcmi_sysfs_init();
	if (err)
		goto transport;
	err = tcmi_tables_init();
	if (err)
		goto sysfs;
	tcmi_cpus_init();
	err = tcmi_sessions_init(&tcmi_sysfs_observer);
	if (err)
		goto tables;
	err = tcmi_login_pool_start();
	if (err)
		goto sessions;
	err = tcmi_fabric_register(fabric);
	if (err)
		goto logins;
	/* The arbiter's device comes last, since it could not be taken away again while open. */
	err = tcmi_arbiter_init(&tcmi_scsi_arbiter_ops);
	if (!err)
		return 0;

	tcmi_fabric_unregister();
logins:
	tcmi_login_pool_stop();
sessions:
	tcmi_sessions_exit();
tables:
	tcmi_tables_exit();
sysfs:
	tcmi_sysfs_exit();
transport:
	tcmi_transport_exit();
pools:
	tcmi_pools_exit();
notifier:
	unregister_module_notifier(&module_notifier);
	return err;
}

/* Each directory in configfs holds the module, so only discovery sessions may be left. */
static void __exit tcmi_exit(void)
{
	tcmi_arbiter_exit();
	tcmi_login_pool_stop();
	tcmi_sessions_close(NULL, NULL);
	tcmi_sessions_exit();
	tcmi_fabric_unregister();
	tcmi_tables_exit();
	tcmi_sysfs_exit();
	tcmi_transport_exit();
	tcmi_pools_exit();
	unregister_module_notifier(&module_notifier);
}

module_init(tcmi_init);
module_exit(tcmi_exit);
MODULE_DESCRIPTION("iSCSI target fabric for the SCSI target core");
MODULE_LICENSE("GPL");
MODULE_VERSION(TCMI_VERSION);
