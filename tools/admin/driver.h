/* SPDX-License-Identifier: GPL-2.0 */
/* Tells which of the two drivers serves, and loads one. */
#ifndef _ADMIN_DRIVER_H
#define _ADMIN_DRIVER_H

#include <stdbool.h>

#define FABRIC		"iscsi"
#define REHEARSAL	"tcm-iscsi-rehearsal"	/* tcm_iscsi's fabric name during a rehearsal */

struct driver {
	const char *name;	/* as it is shown to the user */
	const char *module;
};

extern const struct driver our_driver, in_tree_driver;

const struct driver *driver_serving(void);
const char *driver_our_fabric(void);
const char *driver_require_ours(void);
char *driver_acl_name(const struct driver *driver, int policy, const char *initiator);

int driver_report(const struct driver *driver, int err);
int driver_load(const struct driver *driver, const char *parameters);
void driver_lock(void);

#endif
