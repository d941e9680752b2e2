/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of the configfs tree. Each fills in its own members of the fabric's operations. */
#ifndef _TCMI_DIRS_H
#define _TCMI_DIRS_H

#include <target/target_core_fabric.h>

#include "config/attr.h"
#include "session/session.h"

#define TCMI_TARGET_STATS_DIRS	5

/* The version of the configfs interface, which tools know from the in-tree driver. */
#define TCMI_INTERFACE_VERSION	"v4.1.0"

/**
 * struct tcmi_target_dir - a target and the directories that we add to it
 * @target: the target
 * @stats: in fabric_statistics
 */
struct tcmi_target_dir {
	struct tcmi_target target;
	struct config_group stats[TCMI_TARGET_STATS_DIRS];
};

void tcmi_tpg_fill_fabric_ops(struct target_core_fabric_ops *ops);
void tcmi_acl_fill_fabric_ops(struct target_core_fabric_ops *ops);
void tcmi_auth_fill_fabric_ops(struct target_core_fabric_ops *ops);
void tcmi_stats_fill_fabric_ops(struct target_core_fabric_ops *ops);

/* acls/NAME/fabric_statistics/iscsi_sess_stats */
extern struct tcmi_dir tcmi_session_stats_dir;

/* The files of an ACL describe its newest session. This returns it locked, or NULL. */
struct tcmi_session *tcmi_acl_session_lock(struct tcmi_acl *acl);
void tcmi_acl_session_unlock(struct tcmi_session *sess);

/* The name under which the fabric is registered. */
extern char tcmi_fabric_name[];

#endif
