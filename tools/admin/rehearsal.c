// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "build.h"
#include "image.h"
#include "lib/iscsi_name.h"
#include "lib/module.h"
#include "lib/tree.h"
#include "netns.h"
#include "rehearsal.h"

/*
 * LUNs are not rehearsed: they are the core's under both drivers, and hosts would see the further
 * ports in ALUA.
 */
#define PER_TARGET	(LAYERS(TARGETS, TPG_VALUES) | LAYERS(ACLS, ACL_VALUES) | LAYER(PARAMS))
#define FABRIC_PATH	TARGET_DIR "/" FABRIC

struct trial {
	struct losses *losses;
	const char *driver;
	bool back;	/* the trial is on the old driver, under scratch names */
};

static char *trial_path(const struct trial *trial, const struct step *step)
{
	const char *rest = step->path + strlen(FABRIC_PATH);
	unsigned long long hash = 0;

	if (!trial->back)
		return format(TARGET_DIR "/" REHEARSAL "%s", rest);
	while (*++rest && *rest != '/')
		hash = (hash ^ (unsigned char)*rest) * 0x100000001b3 + 1;
	return format(FABRIC_PATH "/" SCRATCH "%llx%s", hash, rest);
}

static void refused(const struct trial *trial, struct step *step)
{
	step->flags |= trial->back ? STEP_ONE_WAY : STEP_DROPPED;
	losses_add(trial->losses, step->path,
		   format("it would be left out%s: %s refuses it (%m)",
			  trial->back ? " if the switch had to be undone" : "", trial->driver));
}

static void try_value(const struct trial *trial, struct step *step, const char *path)
{
	char *value;

	/* With this attribute off, discovery would list the scratch target. */
	if (trial->back && !strcmp(basename(path), "tpg_enabled_sendtargets"))
		return;
	if (build_value(step, path)) {
		if (errno != ENOENT || !(step->flags & STEP_OPTIONAL))
			refused(trial, step);
		return;
	}
	value = trial->back ? NULL : step_read(path);
	if (value && !step_matches(step, value)) {
		step->flags |= STEP_INEXACT;
		losses_add(trial->losses, step->path,
			   step_is_secret(step) ? format("it would change") :
						  format("it would become \"%s\"", shown(value)));
	}
	free(value);
}

/*
 * Makes the plan's steps under the trial's names. It stops at a directory that cannot be made,
 * since no switch can do without one.
 */
static int replay(const struct trial *trial, struct plan *plan, unsigned int layers)
{
	struct step *step;
	int err = 0;

	for_each_step(step, plan) {
		char *path;

		if (err || !step_in(step, layers) || (!trial->back && step->flags & STEP_DROPPED))
			continue;
		path = trial_path(trial, step);
		if (step_in(step, VALUE_LAYERS)) {
			try_value(trial, step, path);
		} else if (step->layer == PORTALS) {
			/* The rehearsal's namespace lacks the interface of a zone. */
			if (!strchr(basename(path), '%') && mkdir(path, 0755))
				refused(trial, step);
		} else if (mkdir(path, 0755)) {
			warn("%s refuses /%s", trial->driver, shown(step->path));
			err = -1;
		}
		free(path);
	}
	return err;
}

/* Removes what a rehearsal has made, perhaps one that was killed. */
int rehearsal_clear(void)
{
	if (!strcmp(driver_our_fabric() ?: "", REHEARSAL) &&
	    (remove_fabric(REHEARSAL) || module_unload(our_driver.module)))
		return -1;
	return remove_scratch();
}

/* tcm_iscsi runs beside the in-tree driver, with its portals where nobody can reach them. */
static int rehearse_ours(struct move *move, struct losses *losses)
{
	const struct trial trial = { losses, our_driver.name };
	int err = replay(&trial, &move->plan, LAYERS(FABRIC_DIR, FABRIC_VALUES) | PER_TARGET);

	if (!err && !netns_enter_new()) {
		err = replay(&trial, &move->plan, LAYER(PORTALS));
		netns_leave();
	}
	return err;
}

/*
 * tcm_iscsi refuses the in-tree module with EBUSY, but only after the kernel has accepted that
 * module and found all of its symbols.
 */
static int try_in_tree(void)
{
	int err = module_load(in_tree_driver.module, NULL, true);

	return err == -EBUSY ? 0 : driver_report(&in_tree_driver, err);
}

/* Loads and unloads a driver. This is the whole rehearsal when no driver serves. */
int rehearse_load(const struct driver *driver)
{
	return driver_load(driver, driver == &our_driver ? "fabric=" REHEARSAL : NULL) ?:
	       module_unload(driver->module);
}

/* Finds all @losses and marks their steps. Fails if not even --force could go ahead. */
int rehearse(struct move *move, struct losses *losses)
{
	const struct trial back = { losses, move->from->name, true };
	bool beside = move->from == &in_tree_driver;
	int err;

	if (tree_is_copy)
		return losses_find(losses, move);
	if (beside)
		err = driver_load(&our_driver, "fabric=" REHEARSAL);
	else
		err = move->to == &our_driver ? image_try() : try_in_tree();
	if (err)
		return err;
	move->policy = iscsi_name_policy(".");
	err = losses_find(losses, move);
	if (beside)
		err = err ?: rehearse_ours(move, losses);
	err = err ?: replay(&back, &move->plan, PER_TARGET);
	return rehearsal_clear() ?: err;
}
