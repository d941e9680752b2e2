// SPDX-License-Identifier: GPL-2.0
/*
 * The first release's module cannot drain, and stays loaded after an upgrade. For it, a drain sets
 * the TPGs' redirects or removes the portals. Sessions outlive their portal, unlike a disabled TPG,
 * and initiators retry a closed port, unlike a refusal.
 */
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "build.h"
#include "driver.h"
#include "fields.h"
#include "netns.h"
#include "old_drain.h"
#include "portal.h"

/*
 * The file has a path and a value for each step. A portal without a value is in our own network
 * namespace.
 */
static int save_undo(const struct plan *undo)
{
	FILE *file = tree_draft(DRAIN_FILE);
	const struct step *step;

	if (!file)
		return -1;
	for_each_step(step, undo) {
		fields_put_text(file, step->path);
		fields_put_text(file, step->value);
	}
	/* The file has no secrets, and anyone may ask for the status. */
	fchmod(fileno(file), 0644);
	return tree_publish(file, DRAIN_FILE);
}

/* Reads what a drain has changed, and leaves out the TPGs that have been deleted since. */
static int load_undo(struct plan *undo)
{
	struct fields fields;

	if (!tree_has(DRAIN_FILE))
		return 0;
	if (fields_open(&fields, DRAIN_FILE))
		return -1;
	while (fields_left(&fields)) {
		const char *path = fields_text(&fields), *value = fields_text(&fields);
		char *parent = path_parent(path), *portal = portal_with_port(path);
		bool is_portal = !strcmp(basename(parent), "np");

		if (tree_has(parent))
			plan_add(undo, is_portal ? PORTALS : TPG_VALUES, is_portal ? portal : path,
				 *value ? must(strdup(value)) : NULL);
		free(portal);
		free(parent);
	}
	fields_close(&fields);
	return 0;
}

static bool is_undone(const struct step *step)
{
	char *value = step->layer == PORTALS ? NULL : tree_read("%s", step->path);
	bool undone = step->layer == PORTALS ? portal_exists(step->path) :
					       !value || !strcmp(value, step->value);

	free(value);
	return undone;
}

static bool has_step(const struct plan *undo, const char *path)
{
	const struct step *step;

	for_each_step(step, undo)
		if (!strcmp(step->path, path))
			return true;
	return false;
}

/* Returns whether a drain has redirected the TPG that @step is in. */
static bool is_redirected(const struct plan *undo, const struct step *step)
{
	char *tpg = step_tpg(step), *path = format("%s/attrib/redirect_address", tpg);
	char *address = has_step(undo, path) ? tree_read("%s", path) : NULL;
	bool redirected = address && strcmp(address, "none");

	free(address);
	free(path);
	free(tpg);
	return redirected;
}

enum drain_state old_drain_state(void)
{
	bool open = false, changed = false;
	struct plan undo = {};
	struct step *step;
	glob_t portals;
	char *path;

	if (!tree_has(DRAIN_FILE))
		return NOT_DRAINED;
	load_undo(&undo);
	for_each_step(step, &undo)
		changed |= !is_undone(step);
	portals_find(&portals, driver_our_fabric() ?: FABRIC);
	for_each_path(path, &portals)
		open |= !is_redirected(&undo, &(struct step){ .path = path });
	globfree(&portals);
	plan_free(&undo);
	return !open ? DRAINED : changed ? PARTLY_DRAINED : NOT_DRAINED;
}

/* Undoes the steps in reverse order, so that a redirect ends before it is made permanent again. */
int old_drain_undo(void)
{
	struct plan undo = {};
	int err = load_undo(&undo);
	size_t i;

	for (i = err ? 0 : undo.count; i--;)
		err |= build_layers(&(struct plan){ &undo.steps[i], 1 }, ALL_LAYERS);
	plan_free(&undo);
	return err ?: tree_discard(DRAIN_FILE);
}

static int add_value(struct plan *steps, const char *tpg, const char *file)
{
	char *path = format("%s/attrib/%s", tpg, file), *value = tree_read("%s", path);
	int err = value ? 0 : tree_fail("read", path);

	if (value)
		plan_add(steps, TPG_VALUES, path, value);
	free(path);
	return err;
}

/* Lists the portals, or else the redirect attributes, in the order in which they are to be shut. */
static int find_open(struct plan *steps, const char *fabric, bool redirect)
{
	glob_t found;
	char *tpg;
	int err = 0;

	if (!redirect)
		return plan_capture(steps, fabric, "*", LAYER(PORTALS));
	tree_find(&found, TARGET_DIR "/%s/*/tpgt_*", fabric);
	for_each_path(tpg, &found)
		err = err ?: add_value(steps, tpg, "redirect_permanent") ?:
		      add_value(steps, tpg, "redirect_address");
	globfree(&found);
	return err;
}

/* A redirect is made temporary, or initiators would not come back. */
static int shut_step(const struct step *step, const char *redirect)
{
	if (!redirect)
		return portal_remove(step->path);
	if (!strcmp(basename(step->path), "redirect_permanent"))
		redirect = "0";
	if (!tree_write(redirect, "%s", step->path))
		return 0;
	if (errno != EINVAL && errno != E2BIG)
		return tree_fail("write", step->path);
	warnx("--redirect takes HOST:PORT with IPv6 in [], not \"%s\"", shown(redirect));
	return -1;
}

/* Adds to @undo what is open and not yet in it, and marks what a drain has redirected. */
static int plan_undo(struct plan *undo, struct plan *steps)
{
	bool any_shut = false;
	struct step *step;

	for_each_step(step, steps) {
		if (is_redirected(undo, step)) {
			step->flags |= STEP_DROPPED;
			any_shut = true;
		} else if (step->layer == PORTALS && !netns_find(step->value)) {
			warnx("/%s could not be made again, as its network namespace %s",
			      shown(step->path), "cannot be found; use --redirect");
			return -1;
		}
	}
	if (any_shut)
		warnx("logins are turned away already, in the way that was asked for first");
	for_each_step(step, steps)
		if (!(step->flags & STEP_DROPPED) && !has_step(undo, step->path))
			plan_add(undo, step->layer, step->path,
				 step->value ? must(strdup(step->value)) : NULL);
	return 0;
}

/* Shuts whatever is open now. If a first drain fails, all that it has shut is reopened. */
int old_drain_shut(const char *fabric, const char *redirect)
{
	bool first = old_drain_state() == NOT_DRAINED;
	struct plan undo = {}, steps = {};
	const struct step *step;
	int err;

	err = (first ? 0 : load_undo(&undo)) ?: find_open(&steps, fabric, redirect) ?:
	      plan_undo(&undo, &steps) ?: save_undo(&undo);
	if (!err) {
		for_each_step(step, &steps)
			if (!(step->flags & STEP_DROPPED))
				err = err ?: shut_step(step, redirect);
		if (err && first)
			old_drain_undo();
	}
	plan_free(&steps);
	plan_free(&undo);
	return err;
}
