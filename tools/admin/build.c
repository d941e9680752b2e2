// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "build.h"
#include "driver.h"
#include "lib/tree.h"
#include "netns.h"
#include "parallel.h"
#include "portal.h"
#include "portal_state.h"

#define SKELETON	((DIRECTORY_LAYERS | LINK_LAYERS) & ~LAYER(PORTALS))
/* In these layers, each removal waits for an RCU grace period. */
#define SLOW_TO_REMOVE	(LAYER(LUN_LINKS) | LAYER(TPGS))

#define EXPEDITED	"sys/kernel/rcu_expedited"
/* If this run is killed, this file tells the next one to turn rcu_expedited off again. */
#define MARK		RUN_DIR "/expedited"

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
	/* Both drivers cut this newline off. Without it, an empty value would write nothing. */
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
	/* EEXIST may also mean that the name exists in another spelling, which is an error. */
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

/* A portal that cannot be opened must not keep the others shut, so this goes on after errors. */
static int build_portals(struct plan steps)
{
	struct step *step;
	int err = 0;

	for_each_step(step, &steps)
		err |= build_step(step);
	return err;
}

/* The portals of a reload come back as drained as they were, and never listen in between. */
static int build_drained_portals(struct plan part)
{
	int err;

	portal_states_hold();
	err = build_portals(part);
	return portal_states_restore() | err;
}

/* Shortens RCU grace periods from milliseconds to microseconds. A failure only costs time. */
static void expedite_rcu(void)
{
	if (tree_reads(".", EXPEDITED, "0") && !tree_save(MARK, 0600, "", 0))
		tree_write("1", EXPEDITED);
}

void build_restore_rcu(void)
{
	if (!tree_has(MARK) || !tree_write("0", EXPEDITED))
		tree_discard(MARK);
}

/* Each link waits for a grace period under a lock of configfs, so threads would not help. */
static int build_lun_links(struct plan links)
{
	int err;

	expedite_rcu();
	err = build_part(&links, NULL);
	build_restore_rcu();
	return err;
}

static bool is_lun_default(const char *value)
{
	return !*value || !strcmp(value, "0") || !strcmp(value, "default_tg_pt_gp");
}

/* Most LUNs keep their defaults. The others are set in parallel, as each takes a grace period. */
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

/*
 * Completes a tree that may be partly there. It stops at an error, so that nothing half made is
 * opened.
 */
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
			err = build_drained_portals(part);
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

/* Removes as much of a plan as exists. Its portals must be gone already. */
int remove_plan(const struct plan *plan)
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

static int remove_found(const char *fabric, const char *targets, unsigned int layers)
{
	struct plan plan = {};
	int err = plan_capture(&plan, fabric, targets, layers) ?: remove_plan(&plan);

	plan_free(&plan);
	return err;
}

/* Removes whatever is there. The fabric must have no sessions. */
int remove_fabric(const char *fabric)
{
	glob_t portals;
	char *path;
	int err = 0;

	portals_find(&portals, fabric);
	for_each_path(path, &portals)
		err = err ?: portal_remove(path);
	globfree(&portals);
	return err ?: remove_found(fabric, "*", SKELETON);
}

int remove_scratch(void)
{
	return remove_found(FABRIC, SCRATCH "*", LAYER(TARGETS) | LAYER(TPGS) | LAYER(ACLS));
}
