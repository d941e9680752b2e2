// SPDX-License-Identifier: GPL-2.0
/*
 * Each function here goes by what it finds, and completes what is partly done. With
 * the journal's stage, that lets a later run take over wherever this one is killed.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "build.h"
#include "choice.h"
#include "compare.h"
#include "image.h"
#include "keys.h"
#include "move.h"
#include "name/name.h"
#include "ports.h"
#include "quiesce.h"
#include "script.h"
#include "tree.h"
#include "visit.h"

#define UP_TO_KEYS	LAYERS(FABRIC_DIR, MAP_VALUES)
#define ENTRANCES	LAYERS(PORTALS, PORTAL_VALUES)

enum way { ONWARD, BACK };

/* A reload goes back to the copy of the old module or, lacking one, to whichever there is. */
static int change_module(const struct move *move, enum way way)
{
	const struct driver *driver = way == ONWARD ? move->to : move->from;
	bool reload = move->from == move->to, copy = reload && way == BACK && image_copy_exists();
	char *parameters = NULL;
	int err;

	if (driver_serving() == driver && !(reload && way == ONWARD) && (!copy || image_is_kept()))
		return 0;
	if (driver == &our_driver && move->from == driver)
		parameters = format("name_policy=%s max_logins=%u",
				    tcmi_name_policy_word(move->policy), move->max_logins);
	err = driver_unload(&our_driver) ?: driver_unload(&in_tree_driver);
	err = err ?: copy ? image_load_copy(parameters) : driver_load(driver, parameters);
	free(parameters);
	if (err || driver_serving() == driver)
		return err;
	warnx("%s has another fabric= than \"" FABRIC "\"", driver->module);
	return -1;
}

/*
 * An earlier attempt may have left keys asleep in the core, where a second set would
 * double them. The only way to be rid of them is to wake them and remove their ACLs.
 */
static int flush_keys(struct move *move, const struct keys *keys)
{
	return build_layers(&move->plan, UP_TO_KEYS) ?: keys_wake(keys) ?: demolish_fabric(FABRIC);
}

/* From an empty fabric to one that lacks only its portals. */
static int rebuild(struct move *move, const struct keys *keys, bool at_any_cost)
{
	int err = keys->recalled ? flush_keys(move, keys) : 0;

	err = err ?: keys_give(keys);
	if (err && !at_any_cost)
		return err;
	if (build_layers(&move->plan, UP_TO_KEYS) || keys_wake(keys) ||
	    (keys_check(keys) && !at_any_cost))
		return -1;
	return keys_forget() ?: build_layers(&move->plan, LAYER(PORT_NUMBERS)) ?:
	       ports_enable(&move->plan) ?: build_layers(&move->plan, LAYER(PARAMS));
}

/* Says which keys cannot be carried, and returns whether there are any. */
static bool loses_keys(const struct keys *keys)
{
	const struct backstore *store;
	bool any = false;

	for_each_backstore(store, keys) {
		if (store->obstacle)
			warnx("cannot carry the keys of /%s: %s", shown(store->path),
			      store->obstacle);
		any |= !!store->obstacle;
	}
	return any;
}

/* Rebuilds the plan on one of the drivers, whatever state the quiesced tree is in. */
static int start_over(struct move *move, enum way way, bool at_any_cost)
{
	struct keys keys = {};
	int err;

	err = journal_advance(move, MOVING) ?:
	      keys_gather(&keys, &move->plan, way == ONWARD ? move->to : move->from, move->policy);
	if (loses_keys(&keys) && !at_any_cost && !move->force)
		err = -1;
	err = err ?: keys_take(&keys);
	/* What the old driver will not let go of can stay, since it is wanted again. */
	if (!err && demolish_fabric(FABRIC) && (way == ONWARD || driver_serving() != move->from))
		err = -1;
	err = err ?: change_module(move, way) ?: rebuild(move, &keys, at_any_cost);
	keys_free(&keys);
	return err;
}

/* The plan as it is for the old driver. */
void move_forget_losses(struct move *move)
{
	struct step *step;

	for_each_step(step, &move->plan) {
		step->flags &= ~(STEP_DROPPED | STEP_INEXACT);
		if (step->flags & STEP_ONE_WAY)
			step->flags |= STEP_DROPPED;
	}
}

/* The old driver has the TPGs. A difference is worth a warning, but not an outage. */
static enum outcome reopen(struct move *move, bool at_any_cost)
{
	move_forget_losses(move);
	plan_drop_orphans(&move->plan);
	if (ports_enable(&move->plan) || build_layers(&move->plan, LAYER(PARAMS)) ||
	    (build_layers(&move->plan, ENTRANCES) && !at_any_cost))
		return BROKEN;
	compare_with_plan(&move->plan);
	return ROLLED_BACK;
}

static enum outcome go_back(struct move *move, bool at_any_cost)
{
	if (move->stage == OPENING)
		journal_advance(move, UNDOING);
	if (quiesce(move))
		return BROKEN;
	move_forget_losses(move);
	if (start_over(move, BACK, at_any_cost) || journal_advance(move, INTACT))
		return BROKEN;
	return reopen(move, at_any_cost);
}

/* After a kill, a difference may as well be a change that someone has made since. */
static enum outcome open_new(struct move *move, bool resumed)
{
	if (journal_advance(move, OPENING) || build_layers(&move->plan, ENTRANCES) ||
	    (compare_with_plan(&move->plan) && !resumed) ||
	    (move->from != move->to && choice_set(move->to)))
		return go_back(move, false);
	return SWITCHED;
}

/* The pause lasts from the first line of this to the portals of open_new(). */
static enum outcome cross(struct move *move, struct keys *keys)
{
	enum quiesce_result result = quiesce(move);

	if (result == QUIESCE_PENDING)
		return BROKEN;
	if (result || ports_find_automatic(&move->plan) ||
	    keys_gather(keys, &move->plan, move->to, move->policy) ||
	    (!move->force && loses_keys(keys)) || journal_advance(move, MOVING))
		return reopen(move, false);
	if (keys_take(keys) || demolish_plan(&move->plan) || change_module(move, ONWARD) ||
	    rebuild(move, keys, false))
		return go_back(move, false);
	return open_new(move, false);
}

enum outcome move_begin(struct move *move)
{
	struct keys keys = {};
	enum outcome outcome;
	struct step *step;

	for_each_step(step, &move->plan)
		step->flags |= move->force ? STEP_FORCED : 0;
	move->stage = INTACT;
	move->script = script_name(move->from);
	if (keys_forget() || journal_write(move) ||
	    script_write(move))
		return FAILED;
	outcome = cross(move, &keys);
	keys_free(&keys);
	return outcome;
}

static bool has_portals(void)
{
	bool any = false;
	glob_t found;
	char *path;

	tree_find(&found, TARGET_DIR "/" FABRIC "/*/tpgt_*/np/*");
	for_each_path(path, &found)
		any |= !!strcmp(basename(path), VISIT_PORTAL);
	globfree(&found);
	return any;
}

/*
 * Takes up a move from the journal, and where there is a choice goes @onward or back.
 * @at_any_cost, it gives up what it cannot restore.
 */
enum outcome move_resume(struct move *move, bool onward, bool at_any_cost)
{
	/* Someone else has made targets. If they are the same, only the keys may be left to do. */
	if (move->stage == MOVING && has_portals()) {
		bool same = !compare_with_plan(&move->plan);

		if (!same && !at_any_cost) {
			warnx("other targets have been made since; remove them, or add --abandon");
			return BROKEN;
		}
		if (!same || !keys_are_taken()) {
			warnx("the targets stay as they are");
			keys_forget();
			return ROLLED_BACK;
		}
	}
	if (move->stage == INTACT && driver_serving() == move->from)
		return reopen(move, at_any_cost);
	if (move->stage == OPENING && driver_serving() == move->to) {
		plan_drop_orphans(&move->plan);
		return open_new(move, true);
	}
	if (move->stage == MOVING && onward && !quiesce(move) &&
	    !start_over(move, ONWARD, at_any_cost))
		return open_new(move, false);
	return go_back(move, at_any_cost);
}
