// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <libkmod.h>
#include <stdlib.h>
#include <string.h>

#include "lib/clock.h"
#include "lib/module.h"
#include "lib/tree.h"

/* A connection that is closing may hold its module for a moment. */
#define UNLOAD_SECONDS	5
#define POLL_SECONDS	0.05

/* The module keeps its context alive. Each call makes a new one, and so sees new files. */
static struct kmod_module *open_for(const char *release, const char *name, bool is_path)
{
	char *folder = format("lib/modules/%s", release);
	struct kmod_ctx *context = must(kmod_new(folder, NULL));
	struct kmod_module *module = NULL;
	int err;

	kmod_set_log_priority(context, 0);
	if (is_path)
		err = kmod_module_new_from_path(context, name, &module);
	else
		err = kmod_module_new_from_name(context, name, &module);
	kmod_unref(context);
	free(folder);
	errno = -err;
	return module;
}

static struct kmod_module *open_module(const char *name, bool is_path)
{
	char *release = tree_read("proc/sys/kernel/osrelease");
	struct kmod_module *module = open_for(release ?: "", name, is_path);

	free(release);
	return module;
}

bool module_is_built(const char *name, const char *release)
{
	struct kmod_module *module = must(open_for(release, name, false));
	const char *path = kmod_module_get_path(module);
	bool built = path && tree_has(path);

	kmod_module_unref(module);
	return built;
}

bool module_is_loaded(const char *name)
{
	return tree_count("sys/module", name);
}

char *module_path(const char *name)
{
	struct kmod_module *module = must(open_module(name, false));
	const char *path = kmod_module_get_path(module);
	char *copy = path && tree_has(path) ? must(strdup(path)) : NULL;

	kmod_module_unref(module);
	return copy;
}

int module_load(const char *name, const char *parameters, bool ignore_install)
{
	struct kmod_module *module = must(open_module(name, false));
	unsigned int flags = ignore_install ? KMOD_PROBE_IGNORE_COMMAND : 0;
	int err = kmod_module_probe_insert_module(module, flags, parameters, NULL, NULL, NULL);

	kmod_module_unref(module);
	return err > 0 ? -EPERM : err;
}

int module_insert(const char *path, const char *parameters)
{
	struct kmod_module *module = open_module(path, true);
	int err = module ? kmod_module_insert_module(module, 0, parameters) : -errno;

	kmod_module_unref(module);
	return err;
}

int module_unload(const char *name)
{
	struct kmod_module *module = must(open_module(name, false));
	double deadline = monotonic_time() + UNLOAD_SECONDS;
	glob_t holders;
	char *path;
	int err = 0;

	tree_find(&holders, "sys/module/%s/holders/*", name);
	for_each_path(path, &holders)
		err = err ?: module_unload(basename(path));
	globfree(&holders);

	if (!err) {
		while ((err = kmod_module_remove_module(module, 0)) == -EWOULDBLOCK &&
		       monotonic_time() < deadline)
			sleep_for(POLL_SECONDS);
		if (err == -ENOENT)
			err = 0;
		else if (err)
			warnx("cannot unload %s: %s", name,
			      err == -EWOULDBLOCK ? "it is in use" : strerror(-err));
	}
	kmod_module_unref(module);
	return err;
}

/* The kernel, too, says ENOENT, when it lacks a symbol. */
char *module_explain(const char *name, int err)
{
	char *path = module_path(name), *why;

	if (!path)
		why = format("Module %s not found", name);
	else
		why = format("could not insert %s: %s", name,
			     err == -ENOENT ? "Unknown symbol in module" : strerror(-err));
	free(path);
	return why;
}
