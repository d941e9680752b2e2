/* SPDX-License-Identifier: GPL-2.0 */
/* fabric_statistics/ of targets and ACLs, after the iSCSI MIB (RFC 4544). */
#ifndef _TCMI_CONFIG_STATS_H
#define _TCMI_CONFIG_STATS_H

#include <target/target_core_fabric.h>

#include "config/attr.h"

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

/* acls/NAME/fabric_statistics/iscsi_sess_stats */
extern struct tcmi_dir tcmi_session_stats_dir;

void tcmi_stats_fill_fabric_ops(struct target_core_fabric_ops *ops);

#endif
