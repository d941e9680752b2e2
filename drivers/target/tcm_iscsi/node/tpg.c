// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>
#include <scsi/scsi_proto.h>
#include <target/target_core_fabric.h>

#include "node/tpg.h"

static const struct tcmi_tpg_attribs default_attribs = {
	.authentication = 1,
	.login_timeout = TCMI_LOGIN_TIMEOUT,
	.default_cmdsn_depth = 64,
	.demo_mode_write_protect = 1,
	.demo_mode_discovery = 1,
	.tpg_enabled_sendtargets = 1,
	.login_keys_workaround = 1,
	.netif_timeout = 2,
};

u64 tcmi_node_serial(void)
{
	static atomic64_t last;

	return atomic64_inc_return(&last);
}

static int tpg_link(struct tcmi_tpg *tpg)
{
	struct tcmi_tpg *other;

	lockdep_assert_held_write(&tcmi_nodes_lock);
	list_for_each_entry(other, &tpg->target->tpgs, node) {
		if (other->tag == tpg->tag) {
			pr_err("the target already has a TPG with tag %u\n", tpg->tag);
			return -EEXIST;
		}
	}
	list_add_tail(&tpg->node, &tpg->target->tpgs);
	return 0;
}

/* Returns a disabled TPG that the target core knows, or an ERR_PTR(). */
struct tcmi_tpg *tcmi_tpg_create(struct tcmi_target *target, u16 tag)
{
	struct tcmi_tpg *tpg = kzalloc(sizeof(*tpg), GFP_KERNEL);
	int err;

	if (!tpg)
		return ERR_PTR(-ENOMEM);
	tpg->target = target;
	tpg->serial = tcmi_node_serial();
	tpg->tag = tag;
	tpg->attribs = default_attribs;
	mutex_init(&tpg->attach_lock);
	INIT_LIST_HEAD(&tpg->portals);
	tcmi_settings_init(&tpg->settings);

	err = core_tpg_register(&target->se_wwn, &tpg->se_tpg, SCSI_PROTOCOL_ISCSI);
	if (err)
		goto free;
	down_write(&tcmi_nodes_lock);
	err = tpg_link(tpg);
	up_write(&tcmi_nodes_lock);
	if (!err)
		return tpg;
	core_tpg_deregister(&tpg->se_tpg);
free:
	kfree(tpg);
	return ERR_PTR(err);
}

/* Disabling stops new logins. The caller ends the sessions after that. */
void tcmi_tpg_set_enabled(struct tcmi_tpg *tpg, bool enabled)
{
	down_write(&tcmi_nodes_lock);
	tpg->enabled = enabled;
	if (enabled && tpg->attribs.authentication)
		tcmi_settings_require_auth(&tpg->settings, true);
	up_write(&tcmi_nodes_lock);
}

/* @tpg must be pinned already, or be enabled while the caller holds tcmi_nodes_lock. */
void tcmi_tpg_pin(struct tcmi_tpg *tpg)
{
	atomic_inc(&tpg->pins);
}

void tcmi_tpg_unpin(struct tcmi_tpg *tpg)
{
	/* Waking uses only the address, so @tpg may be gone by then. */
	if (atomic_dec_and_test(&tpg->pins))
		wake_up_var(&tpg->pins);
}

bool tcmi_tpg_wait_unpinned(struct tcmi_tpg *tpg, long timeout)
{
	return wait_var_event_timeout(&tpg->pins, !atomic_read_acquire(&tpg->pins), timeout);
}

/* Waits for the sessions of a disabled TPG, which have been told to end, and then frees it. */
void tcmi_tpg_remove(struct tcmi_tpg *tpg)
{
	while (!tcmi_tpg_wait_unpinned(tpg, 60 * HZ))
		pr_warn("TPG %u still waits for commands in its backstores\n", tpg->tag);

	down_write(&tcmi_nodes_lock);
	list_del(&tpg->node);
	up_write(&tcmi_nodes_lock);

	core_tpg_deregister(&tpg->se_tpg);
	tcmi_credentials_wipe(&tpg->credentials);
	tcmi_rates_destroy(&tpg->rates);
	kfree(tpg->sources);
	kfree(tpg->redirect);
	kfree(tpg->advertised);
	kfree(tpg);
}
