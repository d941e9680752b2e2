/* SPDX-License-Identifier: GPL-2.0 */
/* acls/NAME/ with its attrib/ and param/. */
#ifndef _TCMI_CONFIG_ACL_H
#define _TCMI_CONFIG_ACL_H

#include <target/target_core_fabric.h>

void tcmi_acl_fill_fabric_ops(struct target_core_fabric_ops *ops);

#endif
