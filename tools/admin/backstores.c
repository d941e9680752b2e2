// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi backstores */
#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backstores.h"
#include "choice.h"
#include "command.h"
#include "image.h"
#include "lib/json.h"
#include "lib/module.h"
#include "objections.h"

#define TRIAL_PREFIX	"rehearsal"

enum result { AT_ONCE, AT_BOOT, COULD_AT_ONCE, COULD_AT_BOOT, REFUSED, UNCHANGED };

static const struct {
	const char *word;
	int status;
	const char *text;
} results[] = {
	[AT_ONCE] = { "switched", EXIT_SUCCESS, "It serves now, and will after a boot." },
	[AT_BOOT] = { "at-boot", EXIT_SUCCESS,
		      "It will serve after the next boot, since backstores exist now." },
	[COULD_AT_ONCE] = { "possible", EXIT_SUCCESS,
			    "It would serve at once. Nothing was changed." },
	[COULD_AT_BOOT] = { "possible-at-boot", EXIT_SUCCESS,
			    "It would serve after the next boot. Nothing was changed." },
	[REFUSED] = { "stopped", EXIT_LOSSES,
		      "Nothing was changed. To choose it all the same, add --force." },
	[UNCHANGED] = { "failed", EXIT_FAILURE, "It could not be chosen." },
};

static bool is_outdated(const struct backend *backend)
{
	return backend == &our_backend && image_of_module_differs(our_backend.modules[0]);
}

void backstores_show(bool json)
{
	const struct backend *serving = backend_serving();
	char *cause = backend_fallback();

	if (json) {
		json_string("backstores", serving ? serving->name : NULL);
		json_string("backstores_at_boot", backend_chosen()->name);
		json_string("backstores_fallback", cause);
		json_boolean("backstores_installed_differs", is_outdated(serving));
	} else {
		printf("Backstores: %s (after a boot: %s)\n",
		       serving ? serving->name : "not loaded", backend_chosen()->name);
		if (cause)
			printf("tcm_disk is chosen, but did not load: %s\n%s\n", cause,
			       "The stock backstores serve instead.");
		if (is_outdated(serving))
			puts("The installed tcm_disk differs: the next boot loads it");
	}
	free(cause);
}

static const struct backend *parse_backend(char *word)
{
	word = text_trim(word);
	if (!strcasecmp(word, "tcm_disk") || !strcasecmp(word, "tcm-disk"))
		return &our_backend;
	if (!strcasecmp(word, "stock") || !strcasecmp(word, "in-tree"))
		return &stock_backend;
	errx(EXIT_USAGE, "choose \"tcm_disk\" or \"stock\"");
}

static int load_module(const char *name, const char *parameters)
{
	return driver_load(&(struct driver){ name, name }, parameters);
}

/* Under a prefix, tcm_disk loads beside the stock modules. A killed run may have left it so. */
static int try_ours(void)
{
	const char *name = our_backend.modules[0];
	char *prefix = tree_read("sys/module/%s/parameters/prefix", name);
	int err = 0;

	if (prefix && *prefix && strcmp(prefix, TRIAL_PREFIX)) {
		warnx("tcm_disk is loaded with prefix=%s; unload it first", shown(prefix));
		err = -1;
	} else if (!prefix || *prefix) {
		err = load_module(name, "prefix=" TRIAL_PREFIX) ?: module_unload(name);
	} else if (is_outdated(&our_backend)) {
		err = image_of_module_try(name);
	}
	free(prefix);
	return err;
}

/* These stop at the first failure. NULL stands for no backend. */
static int load_all(const struct backend *backend)
{
	int i, err = 0;

	for (i = 0; backend && backend->modules[i] && !err; i++)
		err = load_module(backend->modules[i], backend->parameters);
	return err;
}

static int unload_all(const struct backend *backend)
{
	int i, err = 0;

	for (i = 0; backend && backend->modules[i] && !err; i++)
		err = module_unload(backend->modules[i]);
	return err;
}

/*
 * Each HBA holds its module, even an empty one, so those are taken away for a moment. If a
 * backstore has been made since the check, the kernel refuses both that and the unloading.
 */
static int swap(const struct backend *from, const struct backend *to)
{
	glob_t hbas;
	char *path;
	int err = 0;

	tree_find(&hbas, BACKEND_HBAS);
	for_each_path(path, &hbas)
		if (!err && rmdir(path))
			err = tree_fail("remove", path);
	err = err ?: unload_all(from);
	if (!err && load_all(to)) {
		unload_all(to);
		err = -1;
	}
	if (err)
		load_all(from);
	for_each_path(path, &hbas)
		mkdir(path, 0755);
	globfree(&hbas);
	return err;
}

static bool a_backstore_exists(void)
{
	glob_t found;
	bool exists;

	tree_find(&found, BACKEND_STORES);
	exists = found.gl_pathc;
	globfree(&found);
	return exists;
}

static enum result choose(const struct options *opts, const struct backend *to)
{
	const struct backend *from = backend_serving(), *chosen = backend_chosen();
	bool in_use = a_backstore_exists(), waits = in_use && from != to;

	if (to == &our_backend && !tree_is_copy && try_ours())
		return UNCHANGED;
	if (opts->dry_run)
		return waits ? COULD_AT_BOOT : COULD_AT_ONCE;
	if (choice_set_backend(to))
		return UNCHANGED;
	if (!in_use && (from != to || is_outdated(to)) && swap(from, to)) {
		choice_set_backend(chosen);
		return UNCHANGED;
	}
	tree_discard(BACKEND_FALLBACK);
	return waits ? AT_BOOT : AT_ONCE;
}

static void print_list(const struct objection_list *list, const char *heading)
{
	const struct objection *one;

	if (list->count)
		puts(heading);
	for (one = list->all; one < list->all + list->count; one++)
		if (one->backstore)
			printf("  %s (%s)\n    %s\n", one->backstore, one->source, one->reason);
		else
			printf("  %s\n", one->reason);
}

static void print_json_list(const struct objection_list *list, const char *key)
{
	size_t i;

	json_open(key, '[');
	for (i = 0; i < list->count; i++) {
		json_open(NULL, '{');
		json_string("backstore", list->all[i].backstore);
		json_string("source", list->all[i].source);
		json_string("reason", list->all[i].reason);
		json_close();
	}
	json_close();
}

static int run_choice(const struct options *opts, const struct backend *to)
{
	struct objections found = {};
	enum result result;
	sigset_t all;

	if (tree_is_copy && !opts->dry_run)
		errx(EXIT_USAGE, "with --root, backstores can only do a --dry-run");
	if (!tree_is_copy && geteuid())
		errx(EXIT_FAILURE, "run this as root");
	if (!tree_is_copy)
		driver_lock();
	objections_find(&found, to);
	if (!opts->json) {
		print_list(&found.refused, "tcm_disk would refuse this:");
		print_list(&found.warnings, "The stock backstores would serve this badly:");
		fflush(stdout);
	}
	/* A lost terminal must not leave the target core without a backend. */
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	result = found.refused.count && !opts->force ? REFUSED : choose(opts, to);

	if (opts->json) {
		json_open(NULL, '{');
		backstores_show(true);
		json_string("outcome", results[result].word);
		print_json_list(&found.refused, "refused");
		print_json_list(&found.warnings, "warnings");
		json_close();
	} else {
		printf("%s: %s\n", to->name, results[result].text);
	}
	objections_free(&found);
	return results[result].status;
}

int backstores_command(const struct options *opts)
{
	if (opts->args[0])
		return run_choice(opts, parse_backend(opts->args[0]));
	if (opts->force || opts->dry_run)
		errx(EXIT_USAGE, "choose \"tcm_disk\" or \"stock\"");
	if (opts->json)
		json_open(NULL, '{');
	backstores_show(opts->json);
	if (opts->json)
		json_close();
	return EXIT_SUCCESS;
}
