// SPDX-License-Identifier: GPL-2.0
/* A session's registration with the core, and its view of the LUNs. */
#include <linux/slab.h>
#include <linux/wait_bit.h>
#include <target/target_core_backend.h>
#include <target/target_core_fabric.h>

#include "compat.h"
#include "scsi/core.h"

/* For one initiator name in one TPG. */
#define SESSIONS_PER_ACL	2048

static void unit_init(struct tcmi_unit *unit, struct tcmi_nexus *nexus, u64 lun)
{
	unit->nexus = nexus;
	unit->lun = lun;
	INIT_LIST_HEAD(&unit->dormant);
	INIT_WORK(&unit->submit, tcmi_core_submit_work);
}

/* Finds or makes the unit of @lun; the caller bounds the numbers. NULL without memory. */
struct tcmi_unit *tcmi_nexus_unit(struct tcmi_nexus *nexus, u64 lun)
{
	struct tcmi_unit *unit;

	list_for_each_entry(unit, &nexus->units, node) {
		if (unit->lun != lun)
			continue;
		if (!list_is_first(&unit->node, &nexus->units))
			list_move(&unit->node, &nexus->units);
		return unit;
	}
	unit = kzalloc(sizeof(*unit), GFP_KERNEL);
	if (unit) {
		unit_init(unit, nexus, lun);
		list_add(&unit->node, &nexus->units);
	}
	return unit;
}

#define for_each_mapping(mapping, nexus) \
	hlist_for_each_entry_rcu(mapping, &(nexus)->se_sess->se_node_acl->lun_entry_hlist, link)

static struct se_dev_entry *find_mapping(const struct tcmi_nexus *nexus, u64 lun)
{
	struct se_dev_entry *mapping;

	for_each_mapping(mapping, nexus)
		if (mapping->mapped_lun == lun)
			break;
	return mapping;
}

/* A grace period passes between the end of a mapping and that of its LUN and device. */
struct tcmi_lun tcmi_nexus_lun(const struct tcmi_nexus *nexus, u64 lun)
{
	struct se_dev_entry *mapping;
	struct tcmi_lun found = {};
	struct se_device *dev;

	rcu_read_lock();
	mapping = find_mapping(nexus, lun);
	dev = mapping ? rcu_dereference(mapping->se_lun->lun_se_dev) : NULL;
	if (dev)
		found = (struct tcmi_lun){
			.device = dev,
			.read_only = mapping->lun_access_ro,
			.foreign_type = (dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH) &&
					dev->transport->get_device_type(dev) != TYPE_DISK,
			.interlock = dev->dev_attrib.emulate_ua_intlck_ctrl !=
				     TARGET_UA_INTLCK_CTRL_CLEAR,
			.tas = dev->dev_attrib.emulate_tas,
		};
	rcu_read_unlock();
	return found;
}

/* Advances @lun to the lowest mapped LUN from there on, if there is one. */
bool tcmi_nexus_next_lun(const struct tcmi_nexus *nexus, u64 *lun)
{
	struct se_dev_entry *mapping;
	u64 next = U64_MAX;

	rcu_read_lock();
	for_each_mapping(mapping, nexus)
		if (mapping->mapped_lun >= *lun)
			next = min(next, mapping->mapped_lun);
	rcu_read_unlock();
	*lun = next;
	return next != U64_MAX;
}

bool tcmi_nexus_reaches(const struct tcmi_nexus *nexus, const void *device)
{
	struct se_dev_entry *mapping;
	bool found = false;

	rcu_read_lock();
	for_each_mapping(mapping, nexus)
		found |= rcu_access_pointer(mapping->se_lun->lun_se_dev) == device;
	rcu_read_unlock();
	return found;
}

/*
 * Not target_setup_session(): that adds a command counter, which takes an RCU
 * grace period to stop, and the session already knows what it has in the core.
 */
static int register_session(struct tcmi_nexus *nexus, const char *acl_name)
{
	struct tcmi_session *sess = nexus->sess;
	struct se_portal_group *se_tpg = &sess->tpg->se_tpg;
	struct se_session *se_sess = transport_alloc_session(TARGET_PROT_NORMAL);
	struct se_node_acl *se_acl;
	int err;

	if (IS_ERR(se_sess))
		return PTR_ERR(se_sess);
	se_acl = core_tpg_check_initiator_node_acl(se_tpg, (unsigned char *)acl_name);
	se_sess->se_node_acl = se_acl;
	err = !se_acl || tcmi_acl_of(se_acl)->withdrawn ? -EACCES :
	      tcmi_acl_of(se_acl)->sessions >= SESSIONS_PER_ACL ? -EUSERS : 0;
	if (err) {
		transport_free_session(se_sess);
		return err;
	}
	transport_register_session(se_tpg, se_acl, se_sess, sess);
	nexus->se_sess = se_sess;
	tcmi_acl_of(se_acl)->sessions++;
	WRITE_ONCE(sess->acl, tcmi_acl_of(se_acl));
	return 0;
}

/* After a failure, the session's end cleans up whatever is set. */
int tcmi_nexus_attach(struct tcmi_session *sess, const char *acl_name)
{
	struct tcmi_nexus *nexus = kzalloc(sizeof(*nexus), GFP_KERNEL);
	int err;

	if (!nexus)
		return -ENOMEM;
	nexus->sess = sess;
	INIT_LIST_HEAD(&nexus->units);
	INIT_LIST_HEAD(&nexus->functions);
	unit_init(&nexus->nowhere, nexus, U64_MAX);
	sess->nexus = nexus;

	mutex_lock(&sess->tpg->attach_lock);
	err = register_session(nexus, acl_name);
	mutex_unlock(&sess->tpg->attach_lock);
	return err ?: tcmi_attention_restore(nexus);
}

void tcmi_nexus_detach(struct tcmi_session *sess)
{
	struct tcmi_nexus *nexus = sess->nexus;

	tcmi_attention_save(nexus);
	mutex_lock(&sess->tpg->attach_lock);
	sess->acl->sessions--;
	/* Pairs with the wait for an ACL's sessions; wake_up_var() takes no lock. */
	smp_mb();
	wake_up_var(&sess->acl->sessions);
	WRITE_ONCE(sess->acl, NULL);
	tcmi_remove_session(nexus->se_sess);
	nexus->se_sess = NULL;
	mutex_unlock(&sess->tpg->attach_lock);
}

void tcmi_nexus_free(struct tcmi_session *sess)
{
	struct tcmi_unit *unit, *next;

	list_for_each_entry_safe(unit, next, &sess->nexus->units, node) {
		/* It may still be on its way out after its last command. */
		cancel_work_sync(&unit->submit);
		kfree(unit);
	}
	kfree(sess->nexus);
}
