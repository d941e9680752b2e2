// SPDX-License-Identifier: GPL-2.0
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <net/net_namespace.h>

#include "net/listener.h"
#include "node/portal.h"

/* portal.h says what this lock guards. */
DEFINE_MUTEX(tcmi_portals_lock);
DEFINE_XARRAY_ALLOC1(tcmi_portals);
struct tcmi_drain tcmi_new_portals_drain;

const char *const tcmi_drain_names[TCMI_DRAIN_STATES] = { "open", "closed", "redirect" };

/* A specific address beats 0.0.0.0, which beats [::]. */
static int specificity(const union tcmi_address *addr)
{
	if (!tcmi_address_is_any(addr))
		return 2;
	return addr->sa.sa_family == AF_INET;
}

/* Finds the portal of @target that serves connections to @local. */
struct tcmi_portal *tcmi_portal_find(const struct tcmi_target *target, const struct net *net,
				     const union tcmi_address *local)
{
	struct tcmi_portal *portal, *best = NULL;
	struct tcmi_tpg *candidate;

	lockdep_assert_held(&tcmi_nodes_lock);
	list_for_each_entry(candidate, &target->tpgs, node) {
		list_for_each_entry(portal, &candidate->portals, node) {
			if (!net_eq(portal->net, net) || !tcmi_address_covers(&portal->addr, local))
				continue;
			if (!best || specificity(&portal->addr) > specificity(&best->addr))
				best = portal;
		}
	}
	return best;
}

/* An address must lead to one TPG of a target, because it decides the tag. */
static int portal_link(struct tcmi_portal *portal)
{
	struct tcmi_tpg *tpg = portal->tpg;
	struct tcmi_portal *other = tcmi_portal_find(tpg->target, portal->net, &portal->addr);

	if (other && tcmi_address_equal(&other->addr, &portal->addr)) {
		pr_err("portal %pISpc already belongs to TPG %u of this target\n",
		       &portal->addr.sa, other->tpg->tag);
		return -EEXIST;
	}
	list_add_tail(&portal->node, &tpg->portals);
	return 0;
}

static bool listens(const struct tcmi_portal *portal)
{
	return portal->drain.state != TCMI_DRAIN_CLOSED;
}

/* Opens or closes the socket to suit @drain. Only opening can fail. */
static int set_drain(struct tcmi_portal *portal, const struct tcmi_drain *drain)
{
	bool wanted = drain->state != TCMI_DRAIN_CLOSED;
	int err = wanted && !listens(portal) ? tcmi_listener_open(portal->listener) : 0;

	lockdep_assert_held(&tcmi_portals_lock);
	if (err) {
		pr_err("cannot listen on %pISpc: %pe\n", &portal->addr.sa, ERR_PTR(err));
		return err;
	}
	if (!wanted && listens(portal))
		tcmi_listener_close(portal->listener);
	down_write(&tcmi_nodes_lock);
	portal->drain = *drain;
	up_write(&tcmi_nodes_lock);
	return 0;
}

/* Sets the drain of the portal @id, or of TCMI_NEW_PORTALS. The caller ends the sessions. */
int tcmi_portal_drain(u32 id, const struct tcmi_drain *drain)
{
	struct tcmi_portal *portal;
	int err = 0;

	mutex_lock(&tcmi_portals_lock);
	portal = xa_load(&tcmi_portals, id);
	if (id == TCMI_NEW_PORTALS)
		tcmi_new_portals_drain = *drain;
	else
		err = portal ? set_drain(portal, drain) : -ENOENT;
	mutex_unlock(&tcmi_portals_lock);
	return err;
}

/* Takes a portal with a listener that it has not opened, and makes it reachable. */
static int portal_add(struct tcmi_portal *portal)
{
	static u32 next_id;
	int err;

	err = xa_alloc_cyclic(&tcmi_portals, &portal->id, portal, xa_limit_31b, &next_id,
			      GFP_KERNEL);
	if (err < 0)
		return err;
	err = set_drain(portal, &tcmi_new_portals_drain);
	if (!err) {
		down_write(&tcmi_nodes_lock);
		err = portal_link(portal);
		up_write(&tcmi_nodes_lock);
	}
	if (err)
		xa_erase(&tcmi_portals, portal->id);
	return err;
}

static void portal_free(struct tcmi_portal *portal)
{
	if (listens(portal))
		tcmi_listener_close(portal->listener);
	tcmi_listener_put(portal->listener);
	kfree(portal);
}

/* Creates a portal that listens in the caller's network namespace, or logs why it cannot. */
struct tcmi_portal *tcmi_portal_create(struct tcmi_tpg *tpg, const char *name)
{
	size_t len = strlen(name);
	struct tcmi_portal *portal = kzalloc(struct_size(portal, name, len + 1), GFP_KERNEL);
	int err;

	if (!portal)
		return ERR_PTR(-ENOMEM);
	memcpy(portal->name, name, len);
	portal->tpg = tpg;
	portal->net = current->nsproxy->net_ns;
	portal->drain.state = TCMI_DRAIN_CLOSED;
	/* rtslib cannot list a portal that has no port. */
	err = tcmi_host_has_port(name, len) ? tcmi_address_parse(&portal->addr, portal->net, name) :
					      -EINVAL;
	if (err) {
		pr_err("portal \"%*pE\" is not like 192.0.2.1:3260 or [2001:db8::1]:3260\n",
		       (int)len, name);
		goto free;
	}
	portal->listener = tcmi_listener_get(&portal->addr);
	if (IS_ERR(portal->listener)) {
		pr_err("cannot listen on %pISpc: %pe\n", &portal->addr.sa, portal->listener);
		err = PTR_ERR(portal->listener);
		goto free;
	}
	mutex_lock(&tcmi_portals_lock);
	err = portal_add(portal);
	mutex_unlock(&tcmi_portals_lock);
	if (!err)
		return portal;
	portal_free(portal);
	return ERR_PTR(err);
free:
	kfree(portal);
	return ERR_PTR(err);
}

/*
 * The sessions that came through @portal go on. A drain ends with the last portal, so that a
 * configuration which is restored from scratch is open, as after a boot.
 */
void tcmi_portal_remove(struct tcmi_portal *portal)
{
	mutex_lock(&tcmi_portals_lock);
	xa_erase(&tcmi_portals, portal->id);
	if (xa_empty(&tcmi_portals))
		tcmi_new_portals_drain = (struct tcmi_drain){ TCMI_DRAIN_OPEN };
	mutex_unlock(&tcmi_portals_lock);
	down_write(&tcmi_nodes_lock);
	list_del(&portal->node);
	up_write(&tcmi_nodes_lock);
	portal_free(portal);
}
