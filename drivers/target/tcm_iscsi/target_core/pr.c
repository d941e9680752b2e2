// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/slab.h>
#include <linux/xarray.h>
#include <scsi/scsi_proto.h>

#include "compat.h"
#include "target_core/holder.h"
#include "target_core/move.h"
#include "target_core/pr.h"
#include "target_core/registration.h"

#define PR_OUT_REGISTER		0x00
#define PR_OUT_PREEMPT		0x04
#define PR_OUT_AND_ABORT	0x05
#define PR_OUT_MOVE		0x07

/* These are offsets in the parameter list. */
#define PR_OUT_ACTION_KEY	8
#define PR_OUT_FLAGS		20
#define PR_OUT_SPEC_I_PT	BIT(3)

/* REPORT CAPABILITIES, and its SIP_C bit; SPC-4 6.15.4. */
#define PR_IN_CAPABILITIES	0x02
#define CAPABILITIES_FLAGS	2
#define CAPABLE_OF_SPEC_I_PT	BIT(3)

/* How long a command waits for the PERSISTENT RESERVE OUT of another fabric. */
#define OTHER_FABRIC_WAIT	(5 * HZ)

/* A registration from ALL_TG_PT through another port, or for a bare name, has no ISID. */
static const char *isid_of(const struct t10_pr_registration *reg)
{
	return reg->isid_present_at_reg ? reg->pr_reg_isid : "";
}

/*
 * This also gives the command the key of its I_T nexus. Another fabric's PREEMPT AND ABORT
 * picks its victims by that field, which the core has set to the key of the holder.
 */
struct tcmi_access tcmi_core_access(struct tcmi_core_cmd *cmd, const char *isid)
{
	const struct se_session *se_sess = cmd->se_cmd.se_sess;
	struct se_device *dev = cmd->se_cmd.se_dev;
	struct t10_pr_registration *own, *holder;
	struct tcmi_access access = {};

	spin_lock(&dev->dev_reservation_lock);
	spin_lock(&dev->t10_pr.registration_lock);
	own = tcmi_core_find_registration(dev, se_sess->se_node_acl, isid);
	holder = dev->dev_pr_res_holder;
	cmd->se_cmd.pr_res_key = own ? own->pr_res_key : 0;
	access.registered = own;
	access.any_key = !list_empty(&dev->t10_pr.registration_list);
	if (holder) {
		access.type = holder->pr_res_type;
		access.holder = belongs_to(holder, se_sess->se_node_acl, isid);
	}
	spin_unlock(&dev->t10_pr.registration_lock);
	access.reserved = dev->dev_reservation_flags & DRF_SPC2_RESERVATIONS;
	access.reserver = dev->reservation_holder == se_sess;
	spin_unlock(&dev->dev_reservation_lock);
	return access;
}

bool tcmi_core_is_registered(const struct tcmi_mapped_lun *lun, const char *isid)
{
	struct se_device *dev = lun->dev;
	bool found;

	if (list_empty(&dev->t10_pr.registration_list))
		return false;
	spin_lock(&dev->t10_pr.registration_lock);
	found = tcmi_core_find_registration(dev, lun->acl, isid);
	spin_unlock(&dev->t10_pr.registration_lock);
	return found;
}

/* Calls @visit, under a spinlock, for each registration of the ACL. An empty ISID means any. */
void tcmi_core_visit_registrations(const struct tcmi_mapped_lun *lun,
				   void (*visit)(const char *isid, void *data), void *data)
{
	struct t10_pr_registration *reg;

	spin_lock(&lun->dev->t10_pr.registration_lock);
	for_each_registration(reg, lun->dev)
		if (reg->pr_reg_nacl == lun->acl)
			visit(isid_of(reg), data);
	spin_unlock(&lun->dev->t10_pr.registration_lock);
}

bool tcmi_victims_include(const struct tcmi_victims *victims, const struct se_node_acl *acl,
			  const char *isid)
{
	unsigned int i;

	for (i = 0; i < victims->count; i++)
		if (victims->all[i].acl == acl &&
		    (!*victims->all[i].isid || !strcmp(victims->all[i].isid, isid)))
			return true;
	return false;
}

static u8 action_of(const struct se_cmd *se_cmd)
{
	return se_cmd->t_task_cdb[1] & 0x1f;
}

static u64 action_key(const struct se_cmd *se_cmd)
{
	return get_unaligned_be64(sg_virt(se_cmd->t_data_sg) + PR_OUT_ACTION_KEY);
}

/* Returns the number of victims, of which it stores up to @victims->count. */
static unsigned int list_victims(struct se_cmd *se_cmd, const char *isid,
				 struct tcmi_victims *victims, bool *other_fabric)
{
	struct se_device *dev = se_cmd->se_dev;
	u64 key = action_key(se_cmd);
	struct t10_pr_registration *reg;
	unsigned int count = 0;

	spin_lock(&dev->t10_pr.registration_lock);
	for_each_registration(reg, dev) {
		if ((key && reg->pr_res_key != key) ||
		    belongs_to(reg, se_cmd->se_sess->se_node_acl, isid))
			continue;
		*other_fabric |= reg->pr_reg_nacl->se_tpg->se_tpg_tfo != se_cmd->se_tfo;
		if (count < victims->count) {
			victims->all[count].acl = reg->pr_reg_nacl;
			strscpy(victims->all[count].isid, isid_of(reg), PR_REG_ISID_LEN);
		}
		count++;
	}
	spin_unlock(&dev->t10_pr.registration_lock);
	return count;
}

/* No registration has the key 0. */
static void hide_own_commands(struct se_cmd *se_cmd)
{
	struct se_device *dev = se_cmd->se_dev;
	struct se_cmd *other;
	unsigned int i;

	for (i = 0; i < dev->queue_cnt; i++) {
		spin_lock_irq(&dev->queues[i].lock);
		list_for_each_entry(other, &dev->queues[i].state_list, state_list)
			if (other->se_tfo == se_cmd->se_tfo)
				other->pr_res_key = 0;
		spin_unlock_irq(&dev->queues[i].lock);
	}
}

/*
 * The core's PREEMPT AND ABORT misses commands that are still in the fabric, and when it
 * preempts the holder it also aborts the commands that have the sender's key. So the core gets
 * a plain PREEMPT, and the caller aborts the victims' commands. Only the victims of another
 * fabric are left to the core.
 * Test: test_preempt_and_abort_spares_the_commands_of_its_sender.
 */
static struct tcmi_victims *prepare_abort(struct se_cmd *se_cmd, const char *isid)
{
	struct tcmi_victims *victims = NULL;
	bool other_fabric = false;
	unsigned int count = 0;

	do {
		kvfree(victims);
		count = 2 * count + 4;
		victims = kvmalloc(struct_size(victims, all, count), GFP_KERNEL | __GFP_NOWARN);
		if (!victims)
			return NULL;
		victims->count = count;
		count = list_victims(se_cmd, isid, victims, &other_fabric);
	} while (count > victims->count);
	victims->count = count;
	if (other_fabric)
		hide_own_commands(se_cmd);
	else
		se_cmd->t_task_cdb[1] = PR_OUT_PREEMPT;
	return victims;
}

/* Tells whether a parsed command is a PREEMPT, with or without ABORT, of the key that it gives. */
bool tcmi_core_preempts_own_key(const struct tcmi_core_cmd *cmd)
{
	const struct se_cmd *se_cmd = &cmd->se_cmd;
	u8 action = action_of(se_cmd);
	const u8 *list;

	if (se_cmd->t_task_cdb[0] != PERSISTENT_RESERVE_OUT ||
	    (action != PR_OUT_PREEMPT && action != PR_OUT_AND_ABORT) ||
	    se_cmd->data_direction != DMA_TO_DEVICE ||
	    se_cmd->data_length < PR_OUT_ACTION_KEY + sizeof(u64))
		return false;
	list = sg_virt(se_cmd->t_data_sg);
	return !memcmp(list, list + PR_OUT_ACTION_KEY, sizeof(u64));
}

/* Returns the sender's registration if preempting its key removes it; SPC-4 5.13.11.2.5. */
static struct t10_pr_registration *own_victim(struct se_cmd *se_cmd, const char *isid)
{
	struct se_device *dev = se_cmd->se_dev;
	struct t10_pr_registration *own, *holder;

	spin_lock(&dev->dev_reservation_lock);
	spin_lock(&dev->t10_pr.registration_lock);
	own = tcmi_core_find_registration(dev, se_cmd->se_sess->se_node_acl, isid);
	holder = dev->dev_pr_res_holder;
	if (own && holder &&
	    (holder->pr_res_key == own->pr_res_key ||
	     holder->pr_res_type >= TCMI_PR_ALL_REGISTRANTS))
		own = NULL;
	spin_unlock(&dev->t10_pr.registration_lock);
	spin_unlock(&dev->dev_reservation_lock);
	return own;
}

/*
 * When the core removes the sender's registration, it drops its reference twice. For a PREEMPT it
 * has freed the registration in between, and for a PREEMPT AND ABORT it never frees it. So the core
 * gets the latter with none of this fabric's commands to abort, and this frees what is left.
 * Test: test_a_host_may_preempt_its_own_key.
 */
static sense_reason_t run_preempt(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;
	struct t10_pr_registration *own = own_victim(se_cmd, isid);
	sense_reason_t failure;

	if (!own)
		return tcmi_core_run(cmd);
	hide_own_commands(se_cmd);
	se_cmd->t_task_cdb[1] = PR_OUT_AND_ABORT;
	failure = tcmi_core_run(cmd);
	if (!failure && atomic_read(&own->pr_res_holders) < 0)
		kfree(own);
	return failure;
}

/* Picks out the commands that the core would get wrong without help. */
static sense_reason_t run_pr_out(struct tcmi_core_cmd *cmd, const char *isid)
{
	const struct se_cmd *se_cmd = &cmd->se_cmd;

	if (action_of(se_cmd) == PR_OUT_MOVE)
		return tcmi_core_run_move(cmd);
	if (tcmi_core_preempts_own_key(cmd))
		return run_preempt(cmd, isid);
	if (se_cmd->data_length < PR_OUT_ACTION_KEY + sizeof(u64) || action_key(se_cmd))
		return tcmi_core_run(cmd);
	switch (action_of(se_cmd)) {
	case PR_OUT_REGISTER:
		return tcmi_core_run_unregister(cmd, isid);
	case PR_OUT_PREEMPT:
	case PR_OUT_AND_ABORT:
		return tcmi_core_run_preempt_all(cmd, isid);
	default:
		return tcmi_core_run(cmd);
	}
}

static void wake_remover(struct kref *kref)
{
	complete(&container_of(kref, struct se_dev_entry, pr_kref)->pr_comp);
}

static void unpin_mappings(struct xarray *pins)
{
	struct se_dev_entry *entry;
	unsigned long i;

	xa_for_each(pins, i, entry)
		kref_put(&entry->pr_kref, wake_remover);
	xa_destroy(pins);
}

/*
 * With SPEC_I_PT the core leaks references to mappings, both when it succeeds and when it fails.
 * They can then never be removed, and the end of a generated ACL would wait for ever.
 * Test: test_registering_other_paths_is_neither_offered_nor_done.
 */
static bool specifies_initiators(const struct se_cmd *se_cmd)
{
	return action_of(se_cmd) != PR_OUT_MOVE && se_cmd->data_length > PR_OUT_FLAGS &&
	       (((u8 *)sg_virt(se_cmd->t_data_sg))[PR_OUT_FLAGS] & PR_OUT_SPEC_I_PT);
}

/*
 * The core spins, without yielding, until a registration that it removes has no users. A
 * PERSISTENT RESERVE OUT uses its sender's, and sleeps while it writes the APTPL file. Removing
 * a mapping removes its ACL's registrations, but first sleeps until these references are gone.
 * Test: test_removing_a_lun_waits_for_a_slow_reservation_command.
 */
static sense_reason_t pin_mappings(struct se_cmd *se_cmd, struct xarray *pins)
{
	struct se_node_acl *acl = se_cmd->se_sess->se_node_acl;
	struct se_dev_entry *entry;
	unsigned long count = 0;
	bool mapped;
	int err = 0;

	/* A removal holds this mutex until it has stopped spinning. */
	mutex_lock(&acl->lun_entry_mutex);
	mapped = tcmi_entry_device(tcmi_find_entry(acl, se_cmd->orig_fe_lun)) == se_cmd->se_dev;
	tcmi_for_each_entry(entry, acl) {
		/* A move looks up its destination under a mutex that the removal of a LUN holds. */
		if (tcmi_entry_device(entry) != se_cmd->se_dev || action_of(se_cmd) == PR_OUT_MOVE)
			continue;
		err = xa_insert(pins, count++, entry, GFP_KERNEL);
		if (err)
			break;
		kref_get(&entry->pr_kref);
	}
	mutex_unlock(&acl->lun_entry_mutex);
	return !mapped ? TCM_NON_EXISTENT_LUN : err ? TCM_LUN_BUSY : TCM_NO_SENSE;
}

static bool a_registration_is_in_use(struct se_device *dev)
{
	struct t10_pr_registration *reg;
	bool in_use = false;

	spin_lock(&dev->t10_pr.registration_lock);
	for_each_registration(reg, dev)
		in_use |= atomic_read(&reg->pr_res_holders);
	spin_unlock(&dev->t10_pr.registration_lock);
	return in_use;
}

/* This command might spin on a registration that the command of another fabric is using. */
static sense_reason_t wait_for_other_fabrics(struct se_device *dev)
{
	unsigned long deadline = jiffies + OTHER_FABRIC_WAIT;

	while (a_registration_is_in_use(dev)) {
		if (time_after(jiffies, deadline))
			return TCM_LUN_BUSY;
		msleep(20);
	}
	return TCM_NO_SENSE;
}

/*
 * Runs a PERSISTENT RESERVE OUT like tcmi_core_run(). The caller holds a reference to it, and
 * runs only one at a time on each backstore. For PREEMPT AND ABORT it passes @victims, and
 * aborts the commands of those that are stored there.
 */
sense_reason_t tcmi_core_run_pr_out(struct tcmi_core_cmd *cmd, const char *isid,
				    struct tcmi_victims **victims)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;
	sense_reason_t failure;
	struct xarray pins;

	if (specifies_initiators(se_cmd))
		return TCM_INVALID_PARAMETER_LIST;
	xa_init(&pins);
	failure = pin_mappings(se_cmd, &pins) ?: wait_for_other_fabrics(se_cmd->se_dev);
	if (!failure && victims && se_cmd->data_length >= PR_OUT_ACTION_KEY + sizeof(u64)) {
		*victims = prepare_abort(se_cmd, isid);
		if (!*victims)
			failure = TCM_LUN_BUSY;
	}
	if (!failure)
		failure = run_pr_out(cmd, isid);
	unpin_mappings(&pins);
	return failure;
}

/* Runs a PERSISTENT RESERVE IN, to which the caller holds a reference, and withdraws SPEC_I_PT. */
sense_reason_t tcmi_core_run_pr_in(struct tcmi_core_cmd *cmd)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;
	sense_reason_t failure = tcmi_core_run(cmd);

	if (!failure && action_of(se_cmd) == PR_IN_CAPABILITIES &&
	    se_cmd->data_length > CAPABILITIES_FLAGS)
		((u8 *)sg_virt(se_cmd->t_data_sg))[CAPABILITIES_FLAGS] &= ~CAPABLE_OF_SPEC_I_PT;
	return failure;
}
