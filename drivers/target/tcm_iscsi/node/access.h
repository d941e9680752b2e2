/* SPDX-License-Identifier: GPL-2.0 */
/* These decide which initiator may see which target, and which may log in to it. */
#ifndef _TCMI_NODE_ACCESS_H
#define _TCMI_NODE_ACCESS_H

#include "node/acl.h"
#include "text/negotiation.h"
#include "text/text.h"

/* With its portal group tag, an address must fit in a TargetAddress. */
#define TCMI_HOST_MAX	(TCMI_VALUE_MAX - strlen(",65535"))

/**
 * struct tcmi_discovery_auth - the settings in discovery_auth/, under tcmi_nodes_lock
 * @enforce: the value of enforce_discovery_auth
 * @credentials: the accounts in the other files
 */
struct tcmi_discovery_auth {
	u32 enforce;
	struct tcmi_credentials credentials;
};

extern struct tcmi_discovery_auth tcmi_discovery_auth;

/**
 * struct tcmi_initiator - an initiator on one connection
 * @name: the name that it claims
 * @net: the connection's network namespace
 * @local: the address that it reached
 * @peer: its own address
 */
struct tcmi_initiator {
	const struct tcmi_name *name;
	const struct net *net;
	const union tcmi_address *local;
	const union tcmi_address *peer;
};

/**
 * struct tcmi_route - where a login leads; valid while tcmi_nodes_lock is held
 * @tpg: the TPG
 * @acl: the explicit ACL, or NULL for a generated one
 * @redirect: for a redirect, the host and perhaps the port that it names
 * @permanent: that redirect is permanent
 */
struct tcmi_route {
	struct tcmi_tpg *tpg;
	struct tcmi_acl *acl;
	const char *redirect;
	bool permanent;
};

int tcmi_route_find(struct tcmi_route *route, const struct tcmi_initiator *initiator,
		    const struct tcmi_name *target_name, bool new_session,
		    struct tcmi_refusal *refusal);
const char *tcmi_default_port(const char *host, size_t len);
void tcmi_list_target(struct tcmi_text *out, const struct tcmi_initiator *initiator,
		      const struct tcmi_target *target);

#endif
