/* SPDX-License-Identifier: GPL-2.0 */
/* A portal is an address of a TPG, and decides which TPG a connection leads to. */
#ifndef _TCMI_NODE_PORTAL_H
#define _TCMI_NODE_PORTAL_H

#include <linux/xarray.h>

#include "node/tpg.h"
#include "text/text.h"

/* This stands for the portals that are yet to be made. */
#define TCMI_NEW_PORTALS	0

enum tcmi_drain_state {
	TCMI_DRAIN_OPEN,	/* It is not drained. */
	TCMI_DRAIN_CLOSED,	/* It takes no logins, and discovery leaves it out. */
	TCMI_DRAIN_REDIRECT,	/* It sends new sessions elsewhere for the time being. */
	TCMI_DRAIN_STATES,
};

/**
 * struct tcmi_drain - how a portal turns logins away; this is no part of the configuration
 * @state: see there
 * @redirect: the host and port for TCMI_DRAIN_REDIRECT, and otherwise empty
 */
struct tcmi_drain {
	enum tcmi_drain_state state;
	char redirect[TCMI_VALUE_MAX + 1];
};

/**
 * struct tcmi_portal - an address of a TPG; owned by its configfs directory
 * @se_np: the target core's part
 * @tpg: its TPG
 * @node: in the TPG's portals
 * @id: its place in tcmi_portals, which the next portals do not get again
 * @net: the network namespace of its creator, which @listener pins
 * @addr: its address
 * @listener: the socket behind it
 * @drain: changes only under both tcmi_portals_lock and tcmi_nodes_lock
 * @name: the name of its directory
 */
struct tcmi_portal {
	struct se_tpg_np se_np;
	struct tcmi_tpg *tpg;
	struct list_head node;
	u32 id;
	struct net *net;
	union tcmi_address addr;
	struct tcmi_listener *listener;
	struct tcmi_drain drain;
	char name[];
};

/* This lock guards the table and the drain for new portals. It comes before tcmi_nodes_lock. */
extern struct mutex tcmi_portals_lock;
extern struct xarray tcmi_portals;
extern struct tcmi_drain tcmi_new_portals_drain;
extern const char *const tcmi_drain_names[TCMI_DRAIN_STATES];

struct tcmi_portal *tcmi_portal_create(struct tcmi_tpg *tpg, const char *name);
void tcmi_portal_remove(struct tcmi_portal *portal);
int tcmi_portal_drain(u32 id, const struct tcmi_drain *drain);
struct tcmi_portal *tcmi_portal_find(const struct tcmi_target *target, const struct net *net,
				     const union tcmi_address *local);

#endif
