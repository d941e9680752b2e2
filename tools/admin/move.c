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
#include "image.h"
#include "keys.h"
#include "lib/iscsi_name.h"
#include "lib/module.h"
#include "lib/tree.h"
#include "login.h"
#include "move.h"
#include "netns.h"
#include "portal.h"
#include "portal_state.h"
#include "ports.h"
#include "quiesce.h"

#define UP_TO_KEYS	LAYERS(FABRIC_DIR, MAP_VALUES)
#define PORTAL_LAYERS	LAYERS(PORTALS, PORTAL_VALUES)

enum way { ONWARD, BACK };

static int by_path(const void *a, const void *b)
{
	return strcmp(((const struct step *)a)->path, ((const struct step *)b)->path);
}

static int differ(const struct step *step, const char *how)
{
	warnx("/%s %s", shown(step->path), how);
	return -1;
}

static int compare_step(const struct step *step, const struct step *found)
{
	if (!found)
		return step->flags & STEP_OPTIONAL ? 0 : differ(step, "is missing");
	if (!step->value || step->flags & STEP_INEXACT || step_matches(step, found->value))
		return 0;
	if (step->layer != PORTALS)
		return differ(step, "is not as it was");
	/* The in-tree driver does not show the network namespace of a portal. */
	if (!strcmp(found->value, NETNS_UNKNOWN))
		return 0;
	return differ(step, "is in another network namespace");
}

/*
 * Reports each difference from the plan that its flags do not foresee. Attributes that only the new
 * driver has do not count.
 */
static int compare_with_plan(const struct plan *plan)
{
	struct step *step, *found;
	struct plan now = {};
	bool *expected;
	int err;

	err = plan_capture(&now, FABRIC, "*", ALL_LAYERS);
	expected = must(calloc(now.count + 1, sizeof(*expected)));
	if (now.count)
		qsort(now.steps, now.count, sizeof(*step), by_path);
	for_each_step(step, plan) {
		found = now.count ? bsearch(step, now.steps, now.count, sizeof(*step), by_path) :
				    NULL;
		if (found)
			expected[found - now.steps] = true;
		if (!(step->flags & STEP_DROPPED))
			err |= compare_step(step, found);
	}
	for_each_step(step, &now)
		if (!expected[step - now.steps] && !step_in(step, VALUE_LAYERS))
			err |= differ(step, "was not there before");
	free(expected);
	plan_free(&now);
	return err;
}

/*
 * A reload goes back to the copy of the old module or, if there is no copy, to the installed one.
 */
static int change_module(const struct move *move, enum way way)
{
	const struct driver *driver = way == ONWARD ? move->to : move->from;
	bool reload = move->from == move->to, copy = reload && way == BACK && image_copy_exists();
	char *parameters = NULL;
	int err;

	if (driver_serving() == driver && !(reload && way == ONWARD) && (!copy || image_is_kept()))
		return 0;
	if (driver == &our_driver && move->from == driver)
		parameters = format("name_policy=%s max_logins=%u %s",
				    tcmi_name_policy_word(move->policy), move->max_logins,
				    move->tunables);
	err = module_unload(our_driver.module) ?: module_unload(in_tree_driver.module);
	err = err ?: copy ? image_load_copy(parameters) : driver_load(driver, parameters);
	free(parameters);
	if (err || driver_serving() == driver)
		return err;
	warnx("%s has another fabric= than \"" FABRIC "\"", driver->module);
	return -1;
}

/*
 * An earlier attempt may have left inactive keys in the core, and restoring again would double
 * them. The only way to be rid of them is to activate them and then remove their ACLs.
 */
static int flush_keys(struct move *move, const struct keys *keys)
{
	return build_layers(&move->plan, UP_TO_KEYS) ?: keys_activate(keys) ?:
	       remove_fabric(FABRIC);
}

/* Builds all but the portals in an empty fabric. */
static int rebuild(struct move *move, const struct keys *keys, bool at_any_cost)
{
	int err = keys->from_files ? flush_keys(move, keys) : 0;

	err = err ?: keys_restore(keys);
	if (err && !at_any_cost)
		return err;
	if (build_layers(&move->plan, UP_TO_KEYS) || keys_activate(keys) ||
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
	      keys_find(&keys, &move->plan, way == ONWARD ? move->to : move->from, move->policy);
	if (loses_keys(&keys) && !at_any_cost && !move->force)
		err = -1;
	err = err ?: keys_save(&keys);
	/*
	 * When going back to the driver that serves, what cannot be removed may stay: it is needed
	 * again.
	 */
	if (!err && remove_fabric(FABRIC) && (way == ONWARD || driver_serving() != move->from))
		err = -1;
	err = err ?: change_module(move, way) ?: rebuild(move, &keys, at_any_cost);
	keys_free(&keys);
	return err;
}

/* Makes the plan fit the old driver again. */
void move_forget_losses(struct move *move)
{
	struct step *step;

	for_each_step(step, &move->plan) {
		step->flags &= ~(STEP_DROPPED | STEP_INEXACT);
		if (step->flags & STEP_ONE_WAY)
			step->flags |= STEP_DROPPED;
	}
}

/* Reopens the old driver's TPGs. A difference from the plan gets a warning, and no outage. */
static enum outcome reopen(struct move *move, bool at_any_cost)
{
	move_forget_losses(move);
	plan_drop_orphans(&move->plan);
	if (ports_enable(&move->plan) || build_layers(&move->plan, LAYER(PARAMS)) ||
	    (build_layers(&move->plan, PORTAL_LAYERS) && !at_any_cost))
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

/* After a kill, a difference from the plan may be someone's later change, so it is no failure. */
static enum outcome open_new(struct move *move, bool resumed)
{
	if (journal_advance(move, OPENING) || build_layers(&move->plan, PORTAL_LAYERS) ||
	    (compare_with_plan(&move->plan) && !resumed) ||
	    (move->from != move->to && choice_set(move->to)))
		return go_back(move, false);
	return SWITCHED;
}

/* Hosts see a pause from the start of this function until open_new() has made the portals. */
static enum outcome swap_drivers(struct move *move, struct keys *keys)
{
	enum quiesce_result result = quiesce(move);

	if (result == QUIESCE_PENDING)
		return BROKEN;
	if (result || ports_find_automatic(&move->plan) ||
	    keys_find(keys, &move->plan, move->to, move->policy) ||
	    (!move->force && loses_keys(keys)) || journal_advance(move, MOVING))
		return reopen(move, false);
	if (keys_save(keys) || remove_plan(&move->plan) || change_module(move, ONWARD) ||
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
	    portal_states_save() || script_write(move))
		return FAILED;
	outcome = swap_drivers(move, &keys);
	keys_free(&keys);
	return outcome;
}

static bool has_portals(void)
{
	bool any = false;
	glob_t found;
	char *path;

	portals_find(&found, FABRIC);
	for_each_path(path, &found)
		any |= !!strcmp(basename(path), LOGIN_PORTAL);
	globfree(&found);
	return any;
}

/*
 * Resumes a move from its journal. Where both ways are open, @onward chooses. With @at_any_cost, it
 * gives up whatever it cannot restore.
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
		if (!same || !keys_are_saved()) {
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
