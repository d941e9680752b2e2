// SPDX-License-Identifier: GPL-2.0
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <net/net_namespace.h>

#include "net/listener.h"
#include "node/portal.h"

/* A specific address beats 0.0.0.0, which beats [::]. */
static int specificity(const union tcmi_address *addr)
{
	if (!tcmi_address_is_any(addr))
		return 2;
	return addr->sa.sa_family == AF_INET;
}

/* Finds the portal of @target that serves connections to @local, and its TPG. */
struct tcmi_portal *tcmi_portal_find(const struct tcmi_target *target, const struct net *net,
				     const union tcmi_address *local, struct tcmi_tpg **tpg)
{
	struct tcmi_portal *portal, *best = NULL;
	struct tcmi_tpg *candidate;

	lockdep_assert_held(&tcmi_nodes_lock);
	list_for_each_entry(candidate, &target->tpgs, node) {
		list_for_each_entry(portal, &candidate->portals, node) {
			if (!net_eq(portal->net, net) || !tcmi_address_covers(&portal->addr, local))
				continue;
			if (!best || specificity(&portal->addr) > specificity(&best->addr)) {
				best = portal;
				*tpg = candidate;
			}
		}
	}
	return best;
}

/* An address must lead to one TPG of a target, because it decides the tag. */
static int portal_link(struct tcmi_portal *portal, struct tcmi_tpg *tpg)
{
	struct tcmi_portal *other;
	struct tcmi_tpg *owner;

	other = tcmi_portal_find(tpg->target, portal->net, &portal->addr, &owner);
	if (other && tcmi_address_equal(&other->addr, &portal->addr)) {
		pr_err("portal %pISpc already belongs to TPG %u of this target\n",
		       &portal->addr.sa, owner->tag);
		return -EEXIST;
	}
	list_add_tail(&portal->node, &tpg->portals);
	return 0;
}

/* Creates a portal that listens in the caller's network namespace, or logs why it cannot. */
struct tcmi_portal *tcmi_portal_create(struct tcmi_tpg *tpg, const char *name)
{
	struct tcmi_portal *portal = kzalloc(sizeof(*portal), GFP_KERNEL);
	int err;

	if (!portal)
		return ERR_PTR(-ENOMEM);
	portal->net = current->nsproxy->net_ns;
	/* rtslib cannot list a portal that has no port. */
	err = tcmi_host_has_port(name, strlen(name)) ?
	      tcmi_address_parse(&portal->addr, portal->net, name) : -EINVAL;
	if (err) {
		pr_err("portal \"%*pE\" is not like 192.0.2.1:3260 or [2001:db8::1]:3260\n",
		       (int)strlen(name), name);
		goto free;
	}
	portal->listener = tcmi_listener_get(&portal->addr);
	if (IS_ERR(portal->listener)) {
		pr_err("cannot listen on %pISpc: %pe\n", &portal->addr.sa, portal->listener);
		err = PTR_ERR(portal->listener);
		goto free;
	}
	down_write(&tcmi_nodes_lock);
	err = portal_link(portal, tpg);
	up_write(&tcmi_nodes_lock);
	if (!err)
		return portal;
	tcmi_listener_put(portal->listener);
free:
	kfree(portal);
	return ERR_PTR(err);
}

/* The sessions that came through @portal go on. */
void tcmi_portal_remove(struct tcmi_portal *portal)
{
	down_write(&tcmi_nodes_lock);
	list_del(&portal->node);
	up_write(&tcmi_nodes_lock);
	tcmi_listener_put(portal->listener);
	kfree(portal);
}
