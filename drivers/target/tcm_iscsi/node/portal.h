/* SPDX-License-Identifier: GPL-2.0 */
/* A portal is an address of a TPG, and decides which TPG a connection leads to. */
#ifndef _TCMI_NODE_PORTAL_H
#define _TCMI_NODE_PORTAL_H

#include "node/tpg.h"

/**
 * struct tcmi_portal - an address of a TPG; owned by its configfs directory
 * @se_np: the target core's part
 * @node: in the TPG's portals
 * @net: the network namespace of its creator, which @listener pins
 * @addr: its address
 * @listener: the socket behind it
 */
struct tcmi_portal {
	struct se_tpg_np se_np;
	struct list_head node;
	struct net *net;
	union tcmi_address addr;
	struct tcmi_listener *listener;
};

struct tcmi_portal *tcmi_portal_create(struct tcmi_tpg *tpg, const char *name);
void tcmi_portal_remove(struct tcmi_portal *portal);
struct tcmi_portal *tcmi_portal_find(const struct tcmi_target *target, const struct net *net,
				     const union tcmi_address *local, struct tcmi_tpg **tpg);

#endif
