// SPDX-License-Identifier: GPL-2.0
#include <linux/wait_bit.h>

#include "compat.h"
#include "scsi/execute.h"
#include "scsi/rate.h"
#include "scsi/target.h"
#include "scsi/tmf.h"
#include "scsi/unit_attention.h"
#include "scsi/writeback.h"
#include "target_core/configfs.h"
#include "target_core/holder.h"

/* This is the limit for one initiator name in one TPG. */
#define SESSIONS_PER_ACL	2048

static int register_session(struct tcmi_nexus *nexus, const char *acl_name, const u8 isid[6])
{
	struct se_node_acl *se_acl;
	struct se_session *se_sess;
	struct tcmi_acl *acl;

	se_sess = tcmi_core_session_alloc(&nexus->tpg->se_tpg, acl_name, &se_acl);
	if (IS_ERR(se_sess))
		return PTR_ERR(se_sess);
	acl = tcmi_acl_of(se_acl);
	if (acl->withdrawn || acl->sessions >= SESSIONS_PER_ACL) {
		int err = acl->withdrawn ? -EACCES : -EUSERS;

		transport_free_session(se_sess);
		return err;
	}
	nexus->state = tcmi_nexus_state_enter(acl, isid);
	nexus->host = tcmi_host_enter(acl);
	transport_register_session(&nexus->tpg->se_tpg, se_acl, se_sess, nexus);
	nexus->se_sess = se_sess;
	nexus->acl = acl;
	acl->sessions++;
	return 0;
}

int tcmi_nexus_attach(struct tcmi_nexus *nexus, struct tcmi_tpg *tpg, const char *acl_name,
		      u32 index, const u8 isid[6])
{
	int err;

	nexus->tpg = tpg;
	nexus->index = index;
	mutex_lock(&tpg->attach_lock);
	err = register_session(nexus, acl_name, isid);
	mutex_unlock(&tpg->attach_lock);
	if (err)
		return err;
	tcmi_core_protect_generated_acl(&nexus->acl->se_acl,
					READ_ONCE(tpg->attribs.demo_mode_write_protect));
	tcmi_ua_start(nexus);
	return 0;
}

static void leave_host(struct tcmi_nexus *nexus)
{
	struct tcmi_task_set *set;

	list_for_each_entry(set, &nexus->task_sets, node) {
		tcmi_host_return_stats(set->stats);
		set->stats = NULL;
	}
	tcmi_host_leave(nexus->host);
}

/* The nexus must have no commands, and must be idle. This releases its RESERVE(6). */
void tcmi_nexus_detach(struct tcmi_nexus *nexus)
{
	struct tcmi_acl *acl = nexus->acl;

	tcmi_rate_refund(nexus);
	leave_host(nexus);
	tcmi_pool_set_stalled(nexus->memory.pool, 0);
	nexus->acl = NULL;
	mutex_lock(&nexus->tpg->attach_lock);
	acl->sessions--;
	/* This pairs with the wait for an ACL's sessions, since wake_up_var() takes no lock. */
	smp_mb();
	wake_up_var(&acl->sessions);
	tcmi_core_session_remove(nexus->se_sess);
	tcmi_nexus_state_leave(nexus->state);
	mutex_unlock(&nexus->tpg->attach_lock);
}

static void submit(struct tcmi_cmd *cmd)
{
	if (tcmi_writeback_applies(cmd))
		tcmi_writeback_submit(cmd);
	else
		tcmi_execute_submit(cmd);
}

static void done(struct tcmi_core_cmd *core)
{
	struct tcmi_cmd *cmd = container_of(core, struct tcmi_cmd, core);

	if (unlikely(cmd->preemption))
		tcmi_preemption_finish(cmd);
	else if (!cmd->writeback.lu || !tcmi_writeback_hold(cmd))
		tcmi_transport->hand_back(cmd);
}

static u32 sess_get_index(struct se_session *se_sess)
{
	const struct tcmi_nexus *nexus = tcmi_core_session_data(se_sess);

	return nexus->index;
}

static u32 sess_get_initiator_sid(struct se_session *se_sess, unsigned char *buf, u32 size)
{
	const struct tcmi_nexus *nexus = tcmi_core_session_data(se_sess);

	return scnprintf(buf, size, "%s", nexus->state->isid);
}

void tcmi_scsi_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	static const struct tcmi_core_ops core_ops = { tcmi_execute_hook, done };

	ops->sess_get_index = sess_get_index;
	ops->sess_get_initiator_sid = sess_get_initiator_sid;
	tcmi_core_fill_fabric_ops(ops, &core_ops);
}

static int enforce(struct tcmi_shared *shared, const struct tcmi_arbiter_rules *given)
{
	struct tcmi_rules *rules;
	int err;

	rules = tcmi_rules_import(given, shared->rules ? shared->rules->version : 0);
	if (IS_ERR(rules))
		return PTR_ERR(rules);
	mutex_lock(&tcmi_nexus_states_lock);
	err = tcmi_shared_install(shared, rules, tcmi_ua_establish_by_rules);
	mutex_unlock(&tcmi_nexus_states_lock);
	return err ?: tcmi_preempt_by_rules(shared);
}

static void unshared(void)
{
	wake_up_all(&tcmi_tmf_progress);
}

const struct tcmi_arbiter_ops tcmi_scsi_arbiter_ops = { enforce, unshared };

int tcmi_scsi_init(const struct tcmi_transport_ops *transport)
{
	int err;

	tcmi_transport = transport;
	tcmi_queue_submit = submit;
	err = tcmi_lus_init();
	if (err)
		return err;
	err = tcmi_tmfs_init();
	if (err)
		tcmi_lus_exit();
	return err;
}

void tcmi_scsi_exit(void)
{
	tcmi_tmfs_exit();
	tcmi_lus_exit();
	tcmi_nexus_states_exit();
}
