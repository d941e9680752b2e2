// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "arbiter/rules.h"

#define STATES		(TCMI_RULE_REGISTERED | TCMI_RULE_HOLDER)
#define EVENTS		(TCMI_RULE_ATTENTIONS | TCMI_RULE_ABORTED)

/* A table has no reservation, or one of the six types of SPC-4 6.16.3.4. */
#define TYPES		(BIT(0) | BIT(1) | BIT(3) | BIT(5) | BIT(6) | BIT(7) | BIT(8))

void tcmi_nexus_name_hash(struct tcmi_nexus_name *name)
{
	name->hash = jhash(name->id.initiator, sizeof(name->id.initiator), name->id.tpgt);
}

static struct tcmi_rule *rule_of(const struct rb_node *node)
{
	return rb_entry_safe(node, struct tcmi_rule, node);
}

/* The rule for any ISID comes after those for single ones. */
static int compare(const struct tcmi_nexus_name *a, bool any_isid, const struct tcmi_rule *rule)
{
	const struct tcmi_nexus_name *b = &rule->name;

	if (a->hash != b->hash)
		return a->hash < b->hash ? -1 : 1;
	return a->id.tpgt - b->id.tpgt ?: strcmp(a->id.initiator, b->id.initiator) ?:
	       any_isid - !!(rule->flags & TCMI_RULE_ANY_ISID) ?:
	       any_isid ? 0 : memcmp(a->id.isid, b->id.isid, sizeof(a->id.isid));
}

static int compare_exactly(const void *name, const struct rb_node *node)
{
	return compare(name, false, rule_of(node));
}

static int compare_without_isid(const void *name, const struct rb_node *node)
{
	return compare(name, true, rule_of(node));
}

static int compare_rules(struct rb_node *a, const struct rb_node *b)
{
	return compare(&rule_of(a)->name, rule_of(a)->flags & TCMI_RULE_ANY_ISID, rule_of(b));
}

/* An event must not be newer than its table, or the next table would repeat it. */
static bool is_valid(const struct tcmi_arbiter_rule *rule, u64 version)
{
	const char *name = rule->path.initiator;
	const char *end = memchr(name, 0, TCMI_ARBITER_NAME_SIZE);

	if (!end || memchr_inv(end, 0, name + TCMI_ARBITER_NAME_SIZE - end))
		return false;
	if (rule->reserved || (rule->flags & ~(STATES | EVENTS | TCMI_RULE_ANY_ISID)))
		return false;
	return !(rule->flags & EVENTS) || rule->version <= version;
}

static void add(struct tcmi_rules *rules, struct tcmi_rule *slot,
		const struct tcmi_arbiter_path *id, u32 flags)
{
	struct tcmi_rule *rule;

	slot->flags = flags;
	slot->name.id = *id;
	tcmi_nexus_name_hash(&slot->name);
	rule = rule_of(rb_find_add(&slot->node, &rules->tree, compare_rules)) ?: slot;
	rule->flags |= flags;
	rules->flags |= flags;
}

/* Copies a table from user space. Events up to the version @in_force are left out. */
struct tcmi_rules *tcmi_rules_import(const struct tcmi_arbiter_rules *given, u64 in_force)
{
	const struct tcmi_arbiter_rule __user *from = u64_to_user_ptr(given->rules);
	struct tcmi_arbiter_rule rule;
	struct tcmi_rules *rules;
	unsigned int i;
	int err;

	if (given->count > TCMI_ARBITER_RULES_MAX || given->type > __fls(TYPES) ||
	    !(TYPES & BIT(given->type)))
		return ERR_PTR(-EINVAL);
	rules = kvzalloc(struct_size(rules, all, given->count), GFP_KERNEL | __GFP_NOWARN);
	if (!rules)
		return ERR_PTR(-ENOMEM);
	rules->version = given->version;
	rules->type = given->type;
	for (i = 0; i < given->count; i++) {
		err = copy_from_user(&rule, &from[i], sizeof(rule)) ? -EFAULT :
		      is_valid(&rule, given->version) ? 0 : -EINVAL;
		if (err) {
			kvfree(rules);
			return ERR_PTR(err);
		}
		add(rules, &rules->all[i], &rule.path,
		    rule.version > in_force ? rule.flags : rule.flags & ~EVENTS);
	}
	return rules;
}

static u32 flags_of(const struct rb_node *node)
{
	return node ? rule_of(node)->flags : 0;
}

/* Returns the TCMI_RULE_* flags of one I_T nexus. */
u32 tcmi_rules_for(const struct tcmi_rules *rules, const struct tcmi_nexus_name *name)
{
	u32 flags = flags_of(rb_find(name, &rules->tree, compare_exactly));

	if ((rules->flags & TCMI_RULE_ANY_ISID) && !(flags & TCMI_RULE_REGISTERED))
		flags |= flags_of(rb_find(name, &rules->tree, compare_without_isid));
	return flags;
}
