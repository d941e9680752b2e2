/* SPDX-License-Identifier: GPL-2.0 */
/* CHAP users and secrets: auth/ of a TPG or an ACL, and discovery_auth/. */
#ifndef _TCMI_CONFIG_AUTH_H
#define _TCMI_CONFIG_AUTH_H

#include <target/target_core_fabric.h>

#include "config/attr.h"

int tcmi_accounts_show(const struct tcmi_attr *attr, void *field, char *page);
int tcmi_accounts_store(const struct tcmi_attr *attr, void *field, struct tcmi_input *in);

#define TCMI_EXTRA_CREDENTIALS(at) \
	{ "extra_credentials", tcmi_accounts_show, tcmi_accounts_store, \
	  TCMI_ATTR_SECRET | TCMI_ATTR_ADMIN, .offset = (at) }

void tcmi_auth_fill_fabric_ops(struct target_core_fabric_ops *ops);

#endif
