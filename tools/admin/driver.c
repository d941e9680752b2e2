// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"
#include "driver.h"
#include "name/name.h"
#include "session.h"
#include "tree.h"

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

/* The last line of what a program prints, in plain ASCII. Closes @fd. */
static char *last_line(int fd)
{
	FILE *file = must(fdopen(fd, "r"));
	char line[512] = "", *c;

	while (fgets(line, sizeof(line), file))
		;
	fclose(file);
	for (c = trim(line); *c; c++)
		if (*c < ' ' || *c > '~')
			*c = '?';
	return must(strdup(trim(line)));
}

/* NULL, or what modprobe has against it, for the caller to free. @parameter may be NULL. */
char *driver_try(const struct driver *driver, const char *parameter)
{
	const char *const argv[] = {
		MODPROBE, "--ignore-install", driver->module, parameter, NULL
	};
	posix_spawn_file_actions_t actions;
	int ends[2], error, status = -1;
	char *said;
	pid_t pid;

	if (pipe2(ends, O_CLOEXEC))
		return format("cannot run " MODPROBE ": %m");
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
	/* The kernel runs modprobe with -q, which that hands down in this way. */
	unsetenv("MODPROBE_OPTIONS");
	error = posix_spawn(&pid, MODPROBE, &actions, NULL, (char **)argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	said = last_line(ends[0]);
	if (!error)
		waitpid(pid, &status, 0);
	if (status && *said)
		return said;
	free(said);
	if (error)
		return format("cannot run " MODPROBE ": %s", strerror(error));
	return status ? format("modprobe %s failed", driver->module) : NULL;
}

int driver_load(const struct driver *driver, const char *parameter)
{
	char *why = driver_try(driver, parameter);

	if (!why)
		return 0;
	warnx("cannot load %s; dmesg may say why\n%s", driver->module, why);
	free(why);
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
