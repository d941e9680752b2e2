/* SPDX-License-Identifier: GPL-2.0 */
/* The two drivers: which is loaded, and changing that. */
#ifndef _ADMIN_DRIVER_H
#define _ADMIN_DRIVER_H

#include <stdbool.h>

#define FABRIC		"iscsi"
#define REHEARSAL	"tcm-iscsi-rehearsal"	/* our fabric while we are tried out */
#define MODPROBE	"/sbin/modprobe"

struct driver {
	const char *name;	/* for people */
	const char *module;
};

extern const struct driver our_driver, in_tree_driver;

bool driver_is_loaded(const struct driver *driver);
const struct driver *driver_serving(void);
const char *driver_our_fabric(void);
const char *driver_require_ours(void);
int driver_name_policy(void);
unsigned int driver_max_logins(void);
char *driver_acl_name(const struct driver *driver, int policy, const char *initiator);

char *driver_try(const struct driver *driver, const char *parameters);
int driver_load(const struct driver *driver, const char *parameters);
int driver_unload(const struct driver *driver);

#endif
