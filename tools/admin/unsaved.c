// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/backstore.h"
#include "losses.h"
#include "outline.h"
#include "problem.h"
#include "saved.h"
#include "unsaved.h"

#define SAVE		"targetcli saveconfig"
#define LISTED_MAX	10

/* Debian's name for the service that restores, and that of other distributions. */
static const char *const services[] = { "rtslib-fb-targetctl", "target", NULL };

/**
 * struct newest - the file that was saved last, which is the one that targetcli uses
 * @path: its path, or NULL if there is none
 * @time: when it was written
 * @fault: why it cannot be used, or NULL
 * @outline: what it holds
 */
struct newest {
	char *path;
	time_t time;
	char *fault;
	struct json_object *outline;
};

/**
 * struct comparison - the differences that have been found
 * @ignored: has the paths of the backstores and targets of a gateway as its keys
 * @list: takes a line for each of the first differences. It never has a value.
 * @count: the number of all differences
 */
struct comparison {
	struct json_object *ignored;
	FILE *list;
	unsigned int count;
};

static void newest_free(struct newest *newest)
{
	free(newest->path);
	free(newest->fault);
	json_object_put(newest->outline);
}

static void take_if_newer(const struct saved *saved, void *data)
{
	struct newest *newest = data;
	struct stat info = {};

	stat(saved->path + 1, &info);
	if (newest->path && info.st_mtime <= newest->time)
		return;
	newest_free(newest);
	*newest = (struct newest){
		must(strdup(saved->path)), info.st_mtime,
		saved->fault ? must(strdup(saved->fault)) : NULL, outline_of_saved(saved->root)
	};
}

static bool has(struct json_object *outline, const char *key)
{
	return json_object_object_get_ex(outline, key, NULL);
}

/* Returns the path of the backstore or the target that @key is in. The caller frees it. */
static char *owner_of(const char *key)
{
	int depth = strncmp(key, "/backstores/", strlen("/backstores/")) ? 2 : 3;
	const char *end = key;

	while (depth-- && *end)
		end = strchrnul(end + 1, '/');
	return must(strndup(key, end - key));
}

/* A gateway makes its backstores and targets itself. Backstores come first in an outline. */
static void ignore_gateway(struct json_object *ignored, struct json_object *outline)
{
	struct json_object_iter each;
	const char *value;
	char *owner;

	json_object_object_foreachC(outline, each) {
		value = json_object_get_string(each.val) ?: "";
		if (strcmp(value, BACKSTORE_GATEWAY_MARKER) && !has(ignored, value))
			continue;
		owner = owner_of(each.key);
		json_object_object_add(ignored, owner, NULL);
		free(owner);
	}
}

static void note(struct comparison *found, const char *key, const char *how)
{
	char *owner = owner_of(key);

	if (!has(found->ignored, owner) && found->count++ < LISTED_MAX)
		fprintf(found->list, "\n    %s %s", shown(key), how);
	free(owner);
}

static bool is_below(const char *key, const char *parent)
{
	return parent && !strncmp(key, parent, strlen(parent)) && key[strlen(parent)] == '/';
}

/*
 * Kernels and drivers differ in their attributes, so one that only one side has is no difference.
 * The exception is a setting of tcm_iscsi's own that was made after saving under another driver.
 */
static void compare(struct comparison *found, struct json_object *from, struct json_object *to,
		    bool running)
{
	struct json_object_iter each;
	const char *missing = NULL, *value, *other;

	json_object_object_foreachC(from, each) {
		if (is_below(each.key, missing))
			continue;
		value = json_object_get_string(each.val);
		other = json_object_get_string(json_object_object_get(to, each.key));
		if (!value && !has(to, each.key)) {
			note(found, each.key, running ? "is not saved" : "is only saved");
			missing = each.key;
		} else if (value && running &&
			   (other ? strcmp(value, other) :
				    losses_is_own_setting(basename(each.key), value))) {
			note(found, each.key, "has changed");
		}
	}
}

static void report_differences(struct comparison *found, struct json_object *running,
			       const struct newest *saved)
{
	size_t size;
	char *list;

	found->list = must(open_memstream(&list, &size));
	compare(found, running, saved->outline, true);
	compare(found, saved->outline, running, false);
	if (found->count > LISTED_MAX)
		fprintf(found->list, "\n    and %u more", found->count - LISTED_MAX);
	fclose(found->list);
	must(list);
	if (found->count && saved->path)
		problem("unsaved",
			format("The running configuration differs from %s, %s:%s", saved->path,
			       "which a boot restores", list),
			format(SAVE ", or \"targetctl restore\" if the saved one is right"));
	else if (found->count)
		problem("unsaved", format("Nothing has been saved, so a boot loses this:%s", list),
			format(SAVE));
	free(list);
}

static bool is_enabled(const char *service)
{
	char *unit = format("etc/systemd/system/%s.service", service), *link = realpath(unit, NULL);
	bool masked = link && !strcmp(link, "/dev/null");
	glob_t found;
	bool wanted;

	tree_find(&found, "{{etc,lib,usr/lib}/systemd/system/*.{wants,requires}/%s.service,%s%s}",
		  service, "etc/rc[2-5S].d/S[0-9][0-9]", service);
	wanted = found.gl_pathc;
	globfree(&found);
	free(link);
	free(unit);
	return wanted && !masked;
}

static void check_restoring(void)
{
	const char *const *service, *installed = NULL;
	char *pattern;

	for (service = services; *service; service++) {
		if (is_enabled(*service))
			return;
		pattern = format("{lib,usr/lib}/systemd/system/%s.service", *service);
		installed = installed ?: tree_count(".", pattern) ? *service : NULL;
		free(pattern);
	}
	problem("not_restored", format("No service restores the saved configuration at boot."),
		installed ? format("systemctl unmask %1$s; systemctl enable %1$s", installed) :
			    format("enable a service that runs \"targetctl restore\""));
}

static bool needs_restoring(struct json_object *running, struct json_object *ignored)
{
	struct json_object_iter each;
	bool any = false;
	char *owner;

	json_object_object_foreachC(running, each) {
		owner = owner_of(each.key);
		any |= !strcmp(owner, each.key) && !has(ignored, owner);
		free(owner);
	}
	return any;
}

void unsaved_check(void)
{
	struct comparison found = { must(json_object_new_object()) };
	struct json_object *running = outline_of_running();
	struct newest saved = { .outline = outline_of_saved(NULL) };

	saved_read(take_if_newer, &saved);
	ignore_gateway(found.ignored, running);
	ignore_gateway(found.ignored, saved.outline);
	if (saved.fault)
		problem("unsaved", format("%s, so a boot restores nothing.", saved.fault),
			format(SAVE));
	else
		report_differences(&found, running, &saved);
	if (needs_restoring(running, found.ignored) ||
	    needs_restoring(saved.outline, found.ignored))
		check_restoring();
	newest_free(&saved);
	json_object_put(running);
	json_object_put(found.ignored);
}
