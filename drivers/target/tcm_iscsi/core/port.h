/* SPDX-License-Identifier: GPL-2.0 */
/* An initiator port as the target core knows it: a registered session with its ACL. */
#ifndef _TCMI_CORE_PORT_H
#define _TCMI_CORE_PORT_H

#include "core/path.h"

struct target_core_fabric_ops;

/**
 * struct tcmi_port - an initiator port
 * @se_sess: the core's session, while it is registered
 * @path: its name, and what it has yet to hear; likewise
 * @index: names it in the core's statistics
 * @serial: of its last request
 */
struct tcmi_port {
	struct se_session *se_sess;
	struct tcmi_path *path;
	u32 index;
	u32 serial;
};

int tcmi_port_register(struct tcmi_port *port, struct tcmi_tpg *tpg, const char *acl_name,
		       u32 index, const u8 isid[6]);
void tcmi_port_unregister(struct tcmi_port *port);
void tcmi_port_fill_fabric_ops(struct target_core_fabric_ops *ops);

static inline struct tcmi_acl *tcmi_port_acl(const struct tcmi_port *port)
{
	return tcmi_acl_of(port->se_sess->se_node_acl);
}

#endif
