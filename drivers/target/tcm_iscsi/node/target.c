// SPDX-License-Identifier: GPL-2.0
#include <linux/hashtable.h>
#include <linux/idr.h>
#include <linux/jiffies.h>
#include <linux/string.h>

#include "node/target.h"

DECLARE_RWSEM(tcmi_nodes_lock);
LIST_HEAD(tcmi_targets);
enum tcmi_name_policy tcmi_name_policy __read_mostly;

static DEFINE_HASHTABLE(targets_by_name, 12);
static DEFINE_IDA(target_indexes);

/* Takes a name that the administrator typed, or logs why not. */
int tcmi_node_name_init(struct tcmi_name *name, const char *what, const char *text)
{
	char shown[TCMI_NAME_MAX + 1], why[TCMI_NAME_EXPLAIN_MAX];
	struct tcmi_name_fault fault;
	int err;

	err = tcmi_name_init(name, tcmi_name_policy, text, strlen(text), &fault);
	if (err == -EINVAL) {
		tcmi_name_explain(&fault, why, sizeof(why));
		pr_err("cannot create %s \"%s\": %s\n", what,
		       tcmi_escape(shown, sizeof(shown), text, strlen(text)), why);
	}
	return err;
}

void tcmi_node_name_clash(const char *what, const struct tcmi_name *name,
			  const struct tcmi_name *existing)
{
	char shown[2][TCMI_NAME_MAX + 1];

	pr_err("cannot create %s \"%s\": it is the same name as \"%s\" under name_policy=%s\n",
	       what, tcmi_escape(shown[0], sizeof(shown[0]), name->text, strlen(name->text)),
	       tcmi_escape(shown[1], sizeof(shown[1]), existing->text, strlen(existing->text)),
	       tcmi_name_policy_word(tcmi_name_policy));
}

struct tcmi_target *tcmi_target_find(const struct tcmi_name *name)
{
	struct tcmi_target *target;

	lockdep_assert_held(&tcmi_nodes_lock);
	hash_for_each_possible(targets_by_name, target, hash, name->hash)
		if (tcmi_name_equal(&target->name, name))
			return target;
	return NULL;
}

/* Makes a zeroed @target known by @name. Fails with -EEXIST for an equivalent name. */
int tcmi_target_add(struct tcmi_target *target, const char *name)
{
	struct tcmi_target *existing;
	int ret;

	ret = tcmi_node_name_init(&target->name, "target", name);
	if (ret)
		return ret;
	ret = ida_alloc(&target_indexes, GFP_KERNEL);
	if (ret < 0)
		goto destroy_name;
	target->index = ret;
	INIT_LIST_HEAD(&target->tpgs);
	spin_lock_init(&target->stats.lock);

	down_write(&tcmi_nodes_lock);
	existing = tcmi_target_find(&target->name);
	if (existing) {
		tcmi_node_name_clash("target", &target->name, &existing->name);
	} else {
		hash_add(targets_by_name, &target->hash, target->name.hash);
		list_add_tail(&target->node, &tcmi_targets);
	}
	up_write(&tcmi_nodes_lock);
	if (!existing)
		return 0;

	ret = -EEXIST;
	ida_free(&target_indexes, target->index);
destroy_name:
	tcmi_name_destroy(&target->name);
	return ret;
}

/* The TPGs of @target are gone by now. */
void tcmi_target_remove(struct tcmi_target *target)
{
	down_write(&tcmi_nodes_lock);
	hash_del(&target->hash);
	list_del(&target->node);
	up_write(&tcmi_nodes_lock);
	ida_free(&target_indexes, target->index);
	tcmi_name_destroy(&target->name);
}

void tcmi_stats_login(struct tcmi_target_stats *stats, enum tcmi_login_outcome outcome,
		      const char *initiator, const union tcmi_address *peer)
{
	spin_lock(&stats->lock);
	stats->logins[outcome]++;
	if (outcome != TCMI_OUTCOME_ACCEPTED) {
		stats->last_refusal = outcome;
		stats->last_refusal_time = get_jiffies_64();
		stats->last_refusal_peer = *peer;
		strscpy(stats->last_refusal_name, initiator, sizeof(stats->last_refusal_name));
	}
	spin_unlock(&stats->lock);
}

void tcmi_stats_fault(struct tcmi_target_stats *stats, enum tcmi_fault fault,
		      const char *initiator)
{
	spin_lock(&stats->lock);
	stats->faults[fault]++;
	stats->last_fault = fault;
	strscpy(stats->last_fault_name, initiator, sizeof(stats->last_fault_name));
	spin_unlock(&stats->lock);
}

void tcmi_stats_logout(struct tcmi_target_stats *stats, bool normal)
{
	spin_lock(&stats->lock);
	if (normal)
		stats->normal_logouts++;
	else
		stats->other_logouts++;
	spin_unlock(&stats->lock);
}
