// SPDX-License-Identifier: GPL-2.0
#include "target_core/holder.h"
#include "target_core/pr.h"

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

static struct t10_pr_registration *sender_of(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_cmd *se_cmd = &cmd->se_cmd;

	return tcmi_core_find_registration(se_cmd->se_dev, se_cmd->se_sess->se_node_acl, isid);
}

/* For a PREEMPT of the key 0, the core frees all but the sender before it releases the holder. */
sense_reason_t tcmi_core_run_preempt_all(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_device *dev = cmd->se_cmd.se_dev;
	struct t10_pr_registration *holder = lock_holder(dev), *sender = sender_of(cmd, isid);

	if (holder && sender) {
		swap(sender->pr_res_holder, holder->pr_res_holder);
		swap(sender->pr_res_type, holder->pr_res_type);
		swap(sender->pr_res_scope, holder->pr_res_scope);
		dev->dev_pr_res_holder = sender;
	}
	unlock_holder(dev);
	return tcmi_core_run(cmd);
}

/*
 * When the holder goes, the core makes the first of the other registrations the holder, even if it
 * is about to free that one too. So this puts one first that stays. If none does, it changes to the
 * type for registrants only, which grants the same access and ends with its holder.
 */
static void choose_successor(struct se_device *dev, struct t10_pr_registration *holder,
			     bool (*goes_with)(const struct t10_pr_registration *reg,
					       const struct t10_pr_registration *holder))
{
	struct list_head *registrations = &dev->t10_pr.registration_list;
	struct t10_pr_registration *reg;

	list_for_each_entry(reg, registrations, pr_reg_list) {
		if (goes_with(reg, holder))
			continue;
		list_move(&reg->pr_reg_list, registrations);
		/* The core takes the first registration that fits the sender for the sender's. */
		list_move(&holder->pr_reg_list, registrations);
		return;
	}
	holder->pr_res_type -= TO_REGISTRANTS_ONLY;
}

static bool registered_together(const struct t10_pr_registration *reg,
				const struct t10_pr_registration *holder)
{
	return reg->pr_reg_all_tg_pt && reg->pr_res_key == holder->pr_res_key &&
	       !strcmp(reg->pr_reg_nacl->initiatorname, holder->pr_reg_nacl->initiatorname);
}

/* A REGISTER that removes a key for all target ports removes a registration for each of them. */
sense_reason_t tcmi_core_run_unregister(struct tcmi_core_cmd *cmd, const char *isid)
{
	struct se_device *dev = cmd->se_cmd.se_dev;
	struct t10_pr_registration *holder = lock_holder(dev);
	sense_reason_t failure;
	int type = 0;

	if (holder && holder->pr_reg_all_tg_pt && holder == sender_of(cmd, isid)) {
		type = holder->pr_res_type;
		choose_successor(dev, holder, registered_together);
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

static bool same_acl(const struct t10_pr_registration *reg,
		     const struct t10_pr_registration *holder)
{
	return reg->pr_reg_nacl == holder->pr_reg_nacl;
}

static void prepare_unmapping(const struct tcmi_mapped_lun *lun, void *unused)
{
	struct t10_pr_registration *holder = lock_holder(lun->dev);

	if (holder && holder->pr_reg_nacl == lun->acl)
		choose_successor(lun->dev, holder, same_acl);
	unlock_holder(lun->dev);
}

/* The core is about to free @acl, and with it the registrations of all its paths. */
void tcmi_core_prepare_acl_removal(struct se_node_acl *acl)
{
	tcmi_core_visit_luns(acl, TCMI_ALL_LUNS, prepare_unmapping, NULL);
}
