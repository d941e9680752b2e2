// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "build.h"
#include "driver.h"
#include "grace.h"
#include "netns.h"
#include "parallel.h"
#include "portal.h"
#include "tree.h"

#define SKELETON	((DIRECTORY_LAYERS | LINK_LAYERS) & ~LAYER(PORTALS))
/* Each removal of these waits for a grace period. */
#define SLOW_TO_REMOVE	(LAYER(LUN_LINKS) | LAYER(TPGS))

/*
 * Writes a step's value to @path. Some defaults cannot be written, so a value that
 * is there already is left alone. Returns 0, or -1 with errno set.
 */
int build_value(const struct step *step, const char *path)
{
	char *text = step_read(path);
	bool same = text && step_matches(step, text);
	int err;

	free(text);
	if (same)
		return 0;
	/* Both drivers cut this newline off. Without it an empty value would be no write. */
	text = format("%s%s", step->value, step->layer == PARAMS ? "\n" : "");
	err = tree_write(text, "%s", path);
	free(text);
	return err;
}

static int build_portal(struct step *step)
{
	const struct netns *ns = netns_find(step->value);
	int err;

	if (portal_exists(step->path))
		return 0;
	if (!ns || netns_enter(ns)) {
		warnx("left out /%s: its network namespace is gone", shown(step->path));
		step->flags |= STEP_DROPPED;
		return 0;
	}
	err = mkdir(step->path, 0755);
	netns_leave();
	return err;
}

static int build_step(struct step *step)
{
	int err;

	if (step->flags & (STEP_DROPPED | STEP_AUTOMATIC))
		return 0;
	if (step_in(step, VALUE_LAYERS)) {
		err = build_value(step, step->path);
		if (!err || (errno == ENOENT && step->flags & STEP_OPTIONAL))
			return 0;
		if (errno != ENOENT || !(step->flags & STEP_FORCED))
			return tree_fail("write", step->path);
		warnx("left out /%s, which this driver lacks", shown(step->path));
		step->flags |= STEP_DROPPED;
		return 0;
	}
	if (step->layer == PORTALS)
		err = build_portal(step);
	else if (step_in(step, LINK_LAYERS))
		err = symlink(step->value, step->path);
	else
		err = mkdir(step->path, 0755);
	/* EEXIST alone would not tell it from another spelling of the name. */
	if (err && !(errno == EEXIST && tree_has(step->path)))
		return tree_fail("make", step->path);
	return 0;
}

static int build_part(void *part, const void *unused)
{
	struct step *step;

	for_each_step(step, (struct plan *)part)
		if (build_step(step))
			return -1;
	return 0;
}

/* One that cannot be opened must not keep the others shut. */
static int build_entrances(struct plan entrances)
{
	struct step *step;
	int err = 0;

	for_each_step(step, &entrances)
		err |= build_step(step);
	return err;
}

/* Each waits for a grace period under a lock of configfs, so threads would not help. */
static int build_lun_links(struct plan links)
{
	int err;

	grace_hurry();
	err = build_part(&links, NULL);
	grace_relax();
	return err;
}

static bool is_lun_default(const char *value)
{
	return !*value || !strcmp(value, "0") || !strcmp(value, "default_tg_pt_gp");
}

/* Most LUNs need nothing. To move one to another ALUA group takes a grace period. */
static int build_lun_values(struct plan values)
{
	struct plan *luns = must(calloc(values.count + 1, sizeof(*luns))), *lun = luns;
	bool needed = false;
	size_t i;
	int err;

	for (i = 0; i < values.count; i++) {
		struct step *step = &values.steps[i];

		if (!lun->count++)
			lun->steps = step;
		needed |= !is_lun_default(step->value);
		if (i + 1 < values.count &&
		    !strncmp(step->path, step[1].path, basename(step->path) - step->path))
			continue;
		if (needed)
			lun++;
		lun->count = 0;
		needed = false;
	}
	err = parallel(build_part, luns, lun - luns, sizeof(*luns), NULL);
	free(luns);
	return err;
}

/* Completes what is partly there. Stops at an error, so that nothing half-made is opened. */
int build_layers(struct plan *plan, unsigned int layers)
{
	enum layer layer;
	int err = 0;

	for (layer = 0; layer < LAYER_COUNT && !err; layer++) {
		struct plan part = plan_layer(plan, layer);

		if (!(LAYER(layer) & layers) || !part.count)
			continue;
		if (layer == LUN_LINKS)
			err = build_lun_links(part);
		else if (layer == LUN_VALUES)
			err = build_lun_values(part);
		else if (layer == PORTALS)
			err = build_entrances(part);
		else
			err = build_part(&part, NULL);
	}
	return err;
}

static int remove_step(void *item, const void *unused)
{
	const struct step *step = item;
	int err = step_in(step, LINK_LAYERS) ? unlink(step->path) : rmdir(step->path);

	return err && errno != ENOENT ? tree_fail("remove", step->path) : 0;
}

/* Removes what there is of a plan whose portals are gone. */
int demolish_plan(const struct plan *plan)
{
	int layer, err = 0;
	struct step *step;

	for (layer = LAYER_COUNT - 1; layer >= 0 && !err; layer--) {
		struct plan part = plan_layer(plan, layer);

		if (LAYER(layer) & SLOW_TO_REMOVE)
			err = parallel(remove_step, part.steps, part.count, sizeof(*step), NULL);
		else if (LAYER(layer) & SKELETON)
			for_each_step(step, &part)
				err = err ?: remove_step(step, NULL);
	}
	return err;
}

static int demolish_found(const char *fabric, const char *targets, unsigned int layers)
{
	struct plan plan = {};
	int err = plan_capture(&plan, fabric, targets, layers) ?: demolish_plan(&plan);

	plan_free(&plan);
	return err;
}

/* Removes whatever is there. The fabric must have no sessions. */
int demolish_fabric(const char *fabric)
{
	glob_t portals;
	char *path;
	int err = 0;

	tree_find(&portals, TARGET_DIR "/%s/*/tpgt_*/np/*", fabric);
	for_each_path(path, &portals)
		err = err ?: portal_remove(path);
	globfree(&portals);
	return err ?: demolish_found(fabric, "*", SKELETON);
}

int demolish_scratch(void)
{
	return demolish_found(FABRIC, SCRATCH "*", LAYER(TARGETS) | LAYER(TPGS) | LAYER(ACLS));
}
