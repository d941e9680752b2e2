// SPDX-License-Identifier: GPL-2.0
#include <linux/wait_bit.h>
#include <target/target_core_fabric.h>

#include "compat.h"
#include "core/port.h"

/* For one initiator name in one TPG. */
#define SESSIONS_PER_ACL	2048

/*
 * Not target_setup_session(): that adds a command counter, which takes an RCU
 * grace period to stop, and the session already knows what it has in the core.
 */
static int add_session(struct tcmi_port *port, struct se_portal_group *se_tpg, const char *acl_name,
		       const u8 isid[6])
{
	struct se_session *se_sess = transport_alloc_session(TARGET_PROT_NORMAL);
	struct se_node_acl *se_acl;
	int err;

	if (IS_ERR(se_sess))
		return PTR_ERR(se_sess);
	se_acl = core_tpg_check_initiator_node_acl(se_tpg, (unsigned char *)acl_name);
	se_sess->se_node_acl = se_acl;
	err = !se_acl || tcmi_acl_of(se_acl)->withdrawn ? -EACCES :
	      tcmi_acl_of(se_acl)->sessions >= SESSIONS_PER_ACL ? -EUSERS : 0;
	if (err) {
		transport_free_session(se_sess);
		return err;
	}
	port->path = tcmi_path_enter(tcmi_acl_of(se_acl), isid);
	transport_register_session(se_tpg, se_acl, se_sess, port);
	port->se_sess = se_sess;
	tcmi_acl_of(se_acl)->sessions++;
	return 0;
}

int tcmi_port_register(struct tcmi_port *port, struct tcmi_tpg *tpg, const char *acl_name,
		       u32 index, const u8 isid[6])
{
	int err;

	port->index = index;
	mutex_lock(&tpg->attach_lock);
	err = add_session(port, &tpg->se_tpg, acl_name, isid);
	mutex_unlock(&tpg->attach_lock);
	return err;
}

/* The core must have nothing of it left. This releases its RESERVE(6). */
void tcmi_port_unregister(struct tcmi_port *port)
{
	struct tcmi_tpg *tpg = tcmi_tpg_of(port->se_sess->se_tpg);
	struct tcmi_acl *acl = tcmi_port_acl(port);

	mutex_lock(&tpg->attach_lock);
	acl->sessions--;
	/* Pairs with the wait for an ACL's sessions; wake_up_var() takes no lock. */
	smp_mb();
	wake_up_var(&acl->sessions);
	tcmi_remove_session(port->se_sess);
	tcmi_path_leave(port->path);
	port->se_sess = NULL;
	port->path = NULL;
	mutex_unlock(&tpg->attach_lock);
}

static u32 sess_get_index(struct se_session *se_sess)
{
	const struct tcmi_port *port = se_sess->fabric_sess_ptr;

	return port->index;
}

static u32 sess_get_initiator_sid(struct se_session *se_sess, unsigned char *buf, u32 size)
{
	const struct tcmi_port *port = se_sess->fabric_sess_ptr;

	return scnprintf(buf, size, "%s", port->path->isid);
}

void tcmi_port_fill_fabric_ops(struct target_core_fabric_ops *ops)
{
	ops->sess_get_index = sess_get_index;
	ops->sess_get_initiator_sid = sess_get_initiator_sid;
}
