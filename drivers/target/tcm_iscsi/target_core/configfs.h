/* SPDX-License-Identifier: GPL-2.0 */
/* Workarounds for the way in which the target core handles its directories and its ACLs. */
#ifndef _TCMI_CORE_CONFIGFS_H
#define _TCMI_CORE_CONFIGFS_H

#include <linux/configfs.h>
#include <target/target_core_base.h>

bool tcmi_core_has_module(const char *name);
void tcmi_core_keep_mkdir_error(struct config_group *fabric, int err);
int tcmi_core_name_dir(struct config_group *dir, const char *name);

bool tcmi_core_acl_has_name(const struct se_node_acl *acl);
void tcmi_core_unname_acl(struct se_node_acl *acl);
void tcmi_core_put_acl_first(struct se_node_acl *acl);
void tcmi_core_set_queue_depth(struct se_node_acl *acl, u32 depth);
void tcmi_core_protect_generated_acl(struct se_node_acl *acl, bool write_protect);
unsigned int tcmi_core_count_generated_acls(struct se_portal_group *tpg);

#endif
