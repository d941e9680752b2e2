/* SPDX-License-Identifier: GPL-2.0 */
/* The files of this folder make the directories of the fabric in configfs, sysfs and /proc. */
#ifndef _TCMI_CONFIG_FABRIC_H
#define _TCMI_CONFIG_FABRIC_H

#include <target/target_core_fabric.h>

#include "config/attr.h"
#include "session/session.h"

#define TCMI_TARGET_STATS_DIRS	5

/* This is the version of the configfs interface, which tools know from the in-tree driver. */
#define TCMI_INTERFACE_VERSION	"v4.1.0"

/**
 * struct tcmi_target_dir - a target and the directories that we add to it
 * @target: the target
 * @stats: its directories in fabric_statistics
 */
struct tcmi_target_dir {
	struct tcmi_target target;
	struct config_group stats[TCMI_TARGET_STATS_DIRS];
};

/* This is the directory acls/NAME/fabric_statistics/iscsi_sess_stats. */
extern struct tcmi_dir tcmi_session_stats_dir;

/* The fabric is registered under this name. */
extern char tcmi_fabric_name[];

/* Registers with the target core as /sys/kernel/config/target/@name, in lower case. */
int tcmi_fabric_register(const char *name);
void tcmi_fabric_unregister(void);

/* Each of these adds the directories and the callbacks of its file to the fabric. */
void tcmi_acl_fill_fabric_ops(struct target_core_fabric_ops *ops);
void tcmi_auth_fill_fabric_ops(struct target_core_fabric_ops *ops);
void tcmi_stats_fill_fabric_ops(struct target_core_fabric_ops *ops);
void tcmi_tpg_fill_fabric_ops(struct target_core_fabric_ops *ops);

/* sysfs.c */
extern const struct tcmi_session_observer tcmi_sysfs_observer;
int tcmi_sysfs_init(void);
void tcmi_sysfs_exit(void);

/* tables.c */
int tcmi_tables_init(void);
void tcmi_tables_exit(void);

#endif
