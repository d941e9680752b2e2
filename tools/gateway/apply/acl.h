/* SPDX-License-Identifier: GPL-2.0 */
/* Makes and removes the ACLs of a TPG, as changes that can be undone. */
#ifndef _APPLY_ACL_H
#define _APPLY_ACL_H

#include "file/config.h"

/*
 * If any host needs CHAP or a source filter, makes the TPG keep new ACLs shut until they are set
 * up. @fresh says that the TPG itself is new.
 */
void acls_guard(const struct config *config, const struct target *target, const char *tpg,
		bool fresh);
void acls_make(const struct config *config, const struct target *target, const char *tpg);
/* Removes the ACLs and their LUNs that @config lacks. */
void acls_prune(const struct config *config, const struct target *target, const char *tpg);
void acl_remove(const char *acl);

#endif
