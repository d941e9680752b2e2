/* SPDX-License-Identifier: GPL-2.0 */
/* iSCSI names, compared by the driver's own code. */
#ifndef _LIB_ISCSI_NAME_H
#define _LIB_ISCSI_NAME_H

#include "name/name.h"

/* Returns the loaded module's name_policy, or else the default. @root is "/" or ".". */
int iscsi_name_policy(const char *root);
/* Returns the match key, which the caller frees. For a bad name it fills in @fault instead. */
char *iscsi_name_key(const char *text, int policy, struct tcmi_name_fault *fault);
bool iscsi_names_equal(const char *a, const char *b, int policy);

#endif
