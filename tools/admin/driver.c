// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "driver.h"
#include "name/name.h"
#include "session.h"
#include "tree.h"

#define MODPROBE	"/sbin/modprobe"
#define CHOICE_DIR	"etc/modprobe.d"
#define CHOICE		CHOICE_DIR "/tcm-iscsi-switch.conf"
#define UNLOAD_SECONDS	5

const struct driver our_driver = { "tcm_iscsi", "tcm_iscsi" };
const struct driver in_tree_driver = { "in-tree", "iscsi_target_mod" };

bool driver_is_loaded(const struct driver *driver)
{
	char *path = format("sys/module/%s", driver->module);
	bool loaded = tree_has(path);

	free(path);
	return loaded;
}

/* Our directory in configfs, or NULL if the module is not loaded. */
const char *driver_our_fabric(void)
{
	static char *fabric;

	free(fabric);
	fabric = tree_read(CLASS_DIR "/fabric");
	return fabric;
}

/* The one that has the name "iscsi", or NULL. */
const struct driver *driver_serving(void)
{
	if (!strcmp(driver_our_fabric() ?: "", FABRIC))
		return &our_driver;
	return driver_is_loaded(&in_tree_driver) ? &in_tree_driver : NULL;
}

const struct driver *driver_at_boot(void)
{
	return tree_has(CHOICE) ? &our_driver : &in_tree_driver;
}

const char *driver_require_ours(void)
{
	const char *fabric = driver_our_fabric();

	if (!fabric)
		errx(EXIT_FAILURE, "tcm_iscsi is not loaded%s",
		     driver_serving() ? "; the in-tree driver serves, so use targetcli" : "");
	return fabric;
}

/* The loaded module's, or the default. */
int driver_name_policy(void)
{
	char *word = tree_read("sys/module/tcm_iscsi/parameters/name_policy");
	int policy = word ? tcmi_name_policy_parse(word) : -1;

	free(word);
	return policy < 0 ? TCMI_NAME_FOLD : policy;
}

/* @parameter may be NULL. */
int driver_load(const struct driver *driver, const char *parameter)
{
	const char *const argv[] = {
		MODPROBE, "--ignore-install", driver->module, parameter, NULL
	};
	int status;
	pid_t pid;

	errno = posix_spawn(&pid, MODPROBE, NULL, NULL, (char **)argv, environ);
	if (errno || waitpid(pid, &status, 0) < 0)
		return tree_fail("run", &MODPROBE[1]);
	if (!status)
		return 0;
	warnx("cannot load %s; dmesg may say why", driver->module);
	return -1;
}

/*
 * First unloads what is built on it, such as ib_isert. Unlike "modprobe -r" it
 * leaves the target core. A connection that is closing may hold it for a moment.
 */
static int remove_module(const char *module)
{
	double deadline = monotonic_time() + UNLOAD_SECONDS;
	glob_t holders;
	char *path;
	int err = 0;

	tree_find(&holders, "sys/module/%s/holders/*", module);
	for_each_path(path, &holders)
		err = err ?: remove_module(basename(path));
	globfree(&holders);

	while (!err && syscall(SYS_delete_module, module, O_NONBLOCK) && errno != ENOENT) {
		if (errno != EWOULDBLOCK || monotonic_time() > deadline) {
			warnx("cannot unload %s: %s", module,
			      errno == EWOULDBLOCK ? "it is in use" : strerror(errno));
			return -1;
		}
		sleep_for(0.05);
	}
	return err;
}

int driver_unload(const struct driver *driver)
{
	return remove_module(driver->module);
}

/*
 * The target core asks for the in-tree module by name. There is no falling back
 * to it, since it would serve the targets without their source filters.
 */
int driver_choose(const struct driver *driver)
{
	FILE *file;

	if (driver != &our_driver)
		return unlink(CHOICE) && errno != ENOENT ? tree_fail("remove", CHOICE) : 0;

	mkdir(CHOICE_DIR, 0755);
	file = fopen(CHOICE ".new", "we");
	if (!file)
		return tree_fail("write", CHOICE);
	fputs("# Made by \"tcm-iscsi switch tcm_iscsi\"; \"tcm-iscsi switch in-tree\" removes it.\n"
	      "install iscsi_target_mod " MODPROBE " tcm_iscsi\n", file);
	return tree_close(file) || rename(CHOICE ".new", CHOICE) ? tree_fail("write", CHOICE) : 0;
}
