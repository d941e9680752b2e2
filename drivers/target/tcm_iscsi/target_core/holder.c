// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/slab.h>

#include "compat.h"
#include "target_core/holder.h"
#include "target_core/registration.h"

/* Each type for registrants only lies this far below its counterpart for all registrants. */
#define TO_REGISTRANTS_ONLY	2

/* Returns the holder if the reservation is for all registrants. It takes the locks in any case. */
static struct t10_pr_registration *lock_holder(struct se_device *dev)
	__acquires(&dev->dev_reservation_lock) __acquires(&dev->t10_pr.registration_lock)
{
	struct t10_pr_registration *holder;

	spin_lock(&dev->dev_reservation_lock);
	spin_lock(&dev->t10_pr.registration_lock);
	holder = dev->dev_pr_res_holder;
	return holder && holder->pr_res_type >= TCMI_PR_ALL_REGISTRANTS ? holder : NULL;
}

static void unlock_holder(struct se_device *dev)
	__releases(&dev->t10_pr.registration_lock) __releases(&dev->dev_reservation_lock)
{
	spin_unlock(&dev->t10_pr.registration_lock);
	spin_unlock(&dev->dev_reservation_lock);
}

static void hand_over(struct se_device *dev, struct t10_pr_registration *successor)
{
	struct t10_pr_registration *holder = dev->dev_pr_res_holder;

	swap(successor->pr_res_holder, holder->pr_res_holder);
	swap(successor->pr_res_type, holder->pr_res_type);
	swap(successor->pr_res_scope, holder->pr_res_scope);
	dev->dev_pr_res_holder = successor;
}

/* Returns the sender's registration, unless the core will refuse the key that it has given. */
static struct t10_pr_registration *sender_of(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;
	u64 key = get_unaligned_be64(sg_virt(se_cmd->t_data_sg));
	struct t10_pr_registration *reg;

	reg = tcmi_core_find_registration(se_cmd->se_dev, se_cmd->se_sess->se_node_acl, isid);
	return reg && reg->pr_res_key == key ? reg : NULL;
}

/*
 * For a PREEMPT of the key 0, the core frees all but the sender before it releases the holder.
 * Test: test_any_registrant_may_preempt_all_others.
 */
sense_reason_t tcmi_core_run_preempt_all(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_device *dev = cmd->se_cmd.se_dev;
	struct t10_pr_registration *holder = lock_holder(dev), *sender = sender_of(cmd, isid);

	if (holder && sender)
		hand_over(dev, sender);
	unlock_holder(dev);
	return tcmi_core_run(cmd);
}

static bool registered_together(const struct t10_pr_registration *reg,
				const struct t10_pr_registration *holder)
{
	return reg->pr_reg_all_tg_pt && reg->pr_res_key == holder->pr_res_key &&
	       !strcmp(reg->pr_reg_nacl->initiatorname, holder->pr_reg_nacl->initiatorname);
}

/*
 * When the holder goes, the core makes the first of the other registrations the holder, even if it
 * is about to free that one too. So this puts one first that stays. If none does, it changes to the
 * type for registrants only, which grants the same access and ends with its holder.
 */
static void choose_successor(struct se_device *dev, struct t10_pr_registration *holder)
{
	struct list_head *registrations = &dev->t10_pr.registration_list;
	struct t10_pr_registration *reg;

	list_for_each_entry(reg, registrations, pr_reg_list) {
		if (registered_together(reg, holder))
			continue;
		list_move(&reg->pr_reg_list, registrations);
		/* The core takes the first registration that fits the sender for the sender's. */
		list_move(&holder->pr_reg_list, registrations);
		return;
	}
	holder->pr_res_type -= TO_REGISTRANTS_ONLY;
}

/*
 * A REGISTER that removes a key for all target ports removes a registration for each of them.
 * Test: test_its_maker_may_unregister_from_all_target_ports.
 */
sense_reason_t tcmi_core_run_unregister(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_device *dev = cmd->se_cmd.se_dev;
	struct t10_pr_registration *holder = lock_holder(dev);
	sense_reason_t failure;
	int type = 0;

	if (holder && holder->pr_reg_all_tg_pt && holder == sender_of(cmd, isid)) {
		type = holder->pr_res_type;
		choose_successor(dev, holder);
	}
	unlock_holder(dev);

	failure = tcmi_core_run(cmd);
	if (failure && type) {
		spin_lock(&dev->dev_reservation_lock);
		if (dev->dev_pr_res_holder == holder)
			holder->pr_res_type = type;
		spin_unlock(&dev->dev_reservation_lock);
	}
	return failure;
}

/* A command that is using a registration may have seen the holder, or be about to free another. */
static bool must_wait(struct se_device *dev, const struct se_node_acl *acl)
{
	bool has_key = false, in_use = false;
	struct t10_pr_registration *reg;

	list_for_each_entry(reg, &dev->t10_pr.registration_list, pr_reg_list) {
		has_key |= reg->pr_reg_nacl == acl;
		in_use |= atomic_read_acquire(&reg->pr_res_holders);
	}
	return has_key && in_use;
}

static void remove_registrations(const struct tcmi_mapped_lun *lun, void *unused)
{
	struct se_device *dev = lun->dev;
	struct list_head *registrations = &dev->t10_pr.registration_list;
	struct t10_pr_registration *reg, *next, *holder = lock_holder(dev);
	LIST_HEAD(removed);

	while (must_wait(dev, lun->acl)) {
		unlock_holder(dev);
		msleep(20);
		holder = lock_holder(dev);
	}
	list_for_each_entry_safe(reg, next, registrations, pr_reg_list)
		if (reg->pr_reg_nacl == lun->acl)
			list_move(&reg->pr_reg_list, &removed);
	if (holder && holder->pr_reg_nacl == lun->acl && !list_empty(registrations))
		hand_over(dev, list_first_entry(registrations, typeof(*reg), pr_reg_list));
	else if (dev->dev_pr_res_holder && dev->dev_pr_res_holder->pr_reg_nacl == lun->acl)
		dev->dev_pr_res_holder = NULL;
	unlock_holder(dev);

	list_for_each_entry_safe(reg, next, &removed, pr_reg_list)
		kfree(reg);
}

/*
 * The core frees a generated ACL that is not cached with its last session. It would remove the
 * holder first, and could pick another path of that ACL as the successor, so all go in one step.
 * Test: test_its_maker_may_go_with_a_generated_acl.
 */
void tcmi_core_session_remove(struct se_session *se_sess)
{
	struct se_node_acl *acl = se_sess->se_node_acl;

	kref_get(&acl->acl_kref);
	tcmi_remove_session(se_sess);
	if (acl->dynamic_stop)
		tcmi_core_visit_luns(acl, TCMI_ALL_LUNS, remove_registrations, NULL);
	target_put_nacl(acl);
}
