// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "driver.h"
#include "lib/clock.h"
#include "lib/iscsi_name.h"
#include "lib/lock.h"
#include "lib/module.h"
#include "lib/tree.h"

#define LOCK_SECONDS	3

const struct driver our_driver = { "tcm_iscsi", "tcm_iscsi" };
const struct driver in_tree_driver = { "in-tree", "iscsi_target_mod" };

/* Returns the name of tcm_iscsi's directory in configfs, or NULL if it is not loaded. */
const char *driver_our_fabric(void)
{
	static char *fabric;

	free(fabric);
	fabric = tree_read(CLASS_DIR "/fabric");
	return fabric;
}

/* Returns the driver that is registered as the fabric "iscsi", or NULL. */
const struct driver *driver_serving(void)
{
	if (!strcmp(driver_our_fabric() ?: "", FABRIC))
		return &our_driver;
	return module_is_loaded(in_tree_driver.module) ? &in_tree_driver : NULL;
}

const char *driver_require_ours(void)
{
	const char *fabric = driver_our_fabric();

	if (!fabric)
		errx(EXIT_FAILURE, "tcm_iscsi is not loaded%s",
		     driver_serving() ? "; the in-tree driver serves, so use targetcli" : "");
	return fabric;
}

/*
 * Returns the name of the ACL that a driver generates for a host, or NULL if it refuses the host's
 * name. The in-tree driver also looks up explicit ACLs by this name. It converts each byte to lower
 * case as if it were a Latin-1 letter.
 */
char *driver_acl_name(const struct driver *driver, int policy, const char *initiator)
{
	struct tcmi_name_fault fault;
	unsigned char *c;
	char *text;

	if (driver == &our_driver)
		return iscsi_name_key(initiator, policy, &fault);
	text = must(strdup(initiator));
	for (c = (unsigned char *)text; *c; c++)
		if ((*c >= 'A' && *c <= 'Z') || (*c >= 0xc0 && *c <= 0xde && *c != 0xd7))
			*c += 'a' - 'A';
	return text;
}

/* Reports @err, if that is an error of module_load(), and then returns -1. */
int driver_report(const struct driver *driver, int err)
{
	char *why;

	if (!err)
		return 0;
	why = module_explain(driver->module, err);
	warnx("cannot load %s; dmesg may say why\n%s", driver->module, why);
	free(why);
	return -1;
}

int driver_load(const struct driver *driver, const char *parameters)
{
	return driver_report(driver, module_load(driver->module, parameters, true));
}

/* Only one switch, reload or drain runs at a time. The lock lasts until this process ends. */
void driver_lock(void)
{
	if (lock_take(RUN_DIR "/lock", monotonic_time() + LOCK_SECONDS,
		      "another switch or drain is running, or is stuck") < 0)
		exit(EXIT_FAILURE);
}
