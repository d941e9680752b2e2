// SPDX-License-Identifier: GPL-2.0
#include <net/net_namespace.h>
#include <scsi/iscsi_proto.h>

#include "node/access.h"
#include "node/portal.h"

struct tcmi_discovery_auth tcmi_discovery_auth;

/*
 * Decides a login by its names and addresses. Returns 0, or an error with
 * @refusal filled in; for a redirect, @route says where to.
 */
int tcmi_route_find(struct tcmi_route *route, const struct tcmi_initiator *initiator,
		    const struct tcmi_name *target_name, bool new_session,
		    struct tcmi_refusal *refusal)
{
	const struct tcmi_target *target = tcmi_target_find(target_name);
	const struct tcmi_portal *portal;
	struct tcmi_tpg *tpg;
	bool drained;

	if (!target)
		return tcmi_refuse(refusal, TCMI_LOGIN_NOT_FOUND, "no such target");
	portal = tcmi_portal_find(target, initiator->net, initiator->local);
	/* The status asks for a retry, since a restore may be about to create the portal. */
	if (!portal)
		return tcmi_refuse(refusal, TCMI_LOGIN_UNAVAILABLE,
				   "the target has no portal on this address");
	tpg = portal->tpg;
	route->tpg = tpg;
	if (!tcmi_prefixes_match(tpg->sources, initiator->peer))
		return tcmi_refuse(refusal, TCMI_LOGIN_FORBIDDEN,
				   "the address is not in allowed_sources of TPG %u", tpg->tag);
	if (!tpg->enabled)
		return tcmi_refuse(refusal, TCMI_LOGIN_UNAVAILABLE, "TPG %u is disabled", tpg->tag);
	/* The socket still listens if a portal of another target shares it. */
	if (portal->drain.state == TCMI_DRAIN_CLOSED)
		return tcmi_refuse(refusal, TCMI_LOGIN_UNAVAILABLE, "the portal is drained");

	route->acl = tcmi_acl_find(tpg, initiator->name);
	if (route->acl && !tcmi_prefixes_match(route->acl->sources, initiator->peer))
		return tcmi_refuse(refusal, TCMI_LOGIN_FORBIDDEN,
				   "the address is not in allowed_sources of the ACL");
	/* After a permanent redirect, initiators would not come back when the drain has ended. */
	drained = portal->drain.state == TCMI_DRAIN_REDIRECT;
	route->redirect = drained ? portal->drain.redirect : tpg->redirect;
	route->permanent = !drained && tpg->attribs.redirect_permanent;
	/* A TPG that only redirects needs no ACLs of its own. */
	if (route->redirect && new_session)
		return tcmi_refuse(refusal, TCMI_LOGIN_MOVED_TEMPORARILY, "redirected");
	if (!route->acl && !tpg->attribs.generate_node_acls)
		return tcmi_refuse(refusal, TCMI_LOGIN_FORBIDDEN,
				   "TPG %u has no ACL for this initiator", tpg->tag);
	return 0;
}

static bool tpg_is_visible(const struct tcmi_tpg *tpg, const struct tcmi_initiator *initiator)
{
	const struct tcmi_acl *acl;

	if (!tpg->enabled && tpg->attribs.tpg_enabled_sendtargets)
		return false;
	if (!tcmi_prefixes_match(tpg->sources, initiator->peer))
		return false;
	acl = tcmi_acl_find(tpg, initiator->name);
	if (acl)
		return tcmi_prefixes_match(acl->sources, initiator->peer);
	return tpg->attribs.generate_node_acls || tpg->attribs.demo_mode_discovery;
}

/* Finds the address at which @initiator can reach @portal, and returns false if there is none. */
static bool portal_address(union tcmi_address *addr, const struct tcmi_portal *portal,
			   const struct tcmi_target *target, const struct tcmi_initiator *initiator)
{
	if (!net_eq(portal->net, initiator->net) || portal->drain.state == TCMI_DRAIN_CLOSED)
		return false;
	*addr = portal->addr;
	if (!tcmi_address_is_any(addr))
		return true;

	*addr = *initiator->local;
	if (addr->sa.sa_family == AF_INET)
		addr->in.sin_port = tcmi_address_port(&portal->addr);
	else
		addr->in6.sin6_port = tcmi_address_port(&portal->addr);
	/*
	 * A more specific portal may serve that address, and is then listed in place of this one.
	 */
	return tcmi_portal_find(target, portal->net, addr) == portal;
}

/*
 * Returns the port to append to a host that the administrator has named, if it has none. RFC 7143
 * 13.8 lets the port be left out, but open-iscsi then misreads an IPv6 address.
 */
const char *tcmi_default_port(const char *host, size_t len)
{
	static const char port[] = ":" __stringify(ISCSI_LISTEN_PORT);

	if (tcmi_host_has_port(host, len) || len + strlen(port) > TCMI_HOST_MAX)
		return "";
	return port;
}

static void list_tpg(struct tcmi_text *out, const struct tcmi_initiator *initiator,
		     const struct tcmi_tpg *tpg)
{
	const char *next = tpg->advertised, *item;
	const struct tcmi_portal *portal;
	union tcmi_address addr;
	size_t len;

	if (next) {
		while (tcmi_list_next(&next, &item, &len))
			tcmi_text_add(out, "TargetAddress", "%.*s%s,%u", (int)len, item,
				      tcmi_default_port(item, len), tpg->tag);
		return;
	}
	list_for_each_entry(portal, &tpg->portals, node)
		if (portal_address(&addr, portal, tpg->target, initiator))
			tcmi_text_add(out, "TargetAddress", "%pISpc,%u", &addr.sa, tpg->tag);
}

/* Adds the SendTargets record of @target, if @initiator may see it; RFC 7143 appendix C. */
void tcmi_list_target(struct tcmi_text *out, const struct tcmi_initiator *initiator,
		      const struct tcmi_target *target)
{
	size_t before_name = out->len, after_name;
	const struct tcmi_tpg *tpg;

	lockdep_assert_held(&tcmi_nodes_lock);
	tcmi_text_add_string(out, "TargetName", target->name.text);
	after_name = out->len;
	list_for_each_entry(tpg, &target->tpgs, node)
		if (tpg_is_visible(tpg, initiator))
			list_tpg(out, initiator, tpg);
	if (out->len == after_name)
		out->len = before_name;
}
