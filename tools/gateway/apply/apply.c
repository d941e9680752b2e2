// SPDX-License-Identifier: GPL-2.0
/*
 * All that waits for Ceph comes before the first change to configfs, or after the last. What is
 * added comes before what is removed, so that a run that fails has seldom disturbed a host.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "apply/apply.h"
#include "apply/backstore.h"
#include "apply/change.h"
#include "apply/conflicts.h"
#include "apply/discovery.h"
#include "apply/image.h"
#include "apply/layout.h"
#include "apply/rates.h"
#include "apply/tpg.h"
#include "child.h"
#include "file/names.h"
#include "lib/backend.h"
#include "lib/clock.h"
#include "lib/module.h"
#include "lib/tree.h"
#include "problems.h"

/* This share of the time, but no more than UNDO_SECONDS, is kept for undoing a failed run. */
#define UNDO_SHARE	0.25
#define UNDO_SECONDS	10
/* Hosts are held for at most this long after the last backstore that a run has replaced. */
#define HOLD_SECONDS	60

/**
 * struct run - one apply or removal; it lives in child_memory()
 * @config: the file to apply, or to remove
 * @previous: the file that was applied before, or NULL
 * @give_up: the time at which the run begins to undo its changes
 * @deadline: the time by which it must be done
 * @jobs: one job for each image
 * @replacing: the driver has been told to hide that LUNs are missing
 * @unused: the mappings whose backstores the run has removed
 * @unused_count: the length of @unused
 * @changes: the result, which is the number of changes or -1
 */
struct run {
	const struct config *config, *previous;
	double give_up, deadline;
	struct job *jobs;
	bool replacing;
	void **unused;
	size_t unused_count;
	int changes;
};

static int load_module(const char *name)
{
	int err = module_is_loaded(name) ? 0 : module_load(name, NULL, false);

	if (err)
		warnx("cannot load %s: %s", name, module_explain(name, err));
	return err;
}

static int unmap(void *mapping)
{
	return mapping_remove(mapping);
}

/* The backstore's device is unmapped later, and only if it is a gateway's mapping of @image. */
static void remove_store(struct run *run, const struct image *image, const char *path)
{
	struct mapping *mapping = must(malloc(sizeof(*mapping)));
	bool own = !mapping_describe(backstore_disk(path), image, mapping);

	backstore_remove(path);
	if (!own || change_failed())
		return;
	run->unused = must(reallocarray(run->unused, run->unused_count + 1, sizeof(*run->unused)));
	run->unused[run->unused_count++] = mapping;
}

/*
 * Removes backstores that are half made, or were restored onto another disk. An undo does not put
 * them back.
 */
static void remove_stale_stores(struct run *run)
{
	const struct job *job;
	const char **path;

	for_each_job(job, run->jobs, run->config)
		for (path = backstore_find_all(job->image); *path; path++)
			if (!job->found || strcmp(*path, job->store.path))
				remove_store(run, job->image, *path);
	change_keep();
}

static void add(struct run *run)
{
	const struct config *config = run->config;
	const struct target *target;
	const struct job *job;

	change_mkdir(layout_fabric());
	if (config_is_cluster(config))
		discovery_set_chap(config, run->previous);
	for_each_job(job, run->jobs, run->config)
		if (!job->found && job->mapped)
			backstore_make(config, job->image, &job->mapping);
	/*
	 * An old portal may hold the port of a new one, so it closes first. Its sessions outlive
	 * it.
	 */
	if (config_is_cluster(config))
		for_each_target(target, config)
			tpg_close_portals(layout_tpg(config, target), config->self);
	for_each_job(job, run->jobs, run->config) {
		if (job->found && job->mapped) {
			/* Hosts would take a missing LUN for a disk that is gone for good. */
			backstore_hold_missing_luns(HOLD_SECONDS);
			run->replacing = true;
			remove_store(run, job->image, job->store.path);
			backstore_make(config, job->image, &job->mapping);
		} else if (job->found) {
			backstore_mark(job->store.path);
			backstore_set_thin(job->store.path, !job->image->thick);
		}
	}
	for_each_target(target, config) {
		tpg_make(config, target);
		rates_set(config, run->previous, target);
		discovery_add_peers(config, target);
	}
}

/* This is never undone, because only a promotion, which fences, may make an image active. */
static void make_standby(const struct config *old, const struct config *kept)
{
	const struct image *image;
	struct store store;

	for_each_image(image, old)
		if (!conflicts_same_image(kept, image) && !store_find(image, &store) &&
		    store_is_active(&store) && change_allowed() && store_set_active(&store, false))
			change_fail();
}

/* Removes the targets and images that @old has, and @kept, which may be NULL, lacks. */
static void remove_rest(struct run *run, const struct config *old, const struct config *kept)
{
	const struct target *target;
	const struct image *image;
	const char **path;

	make_standby(old, kept);
	for_each_target(target, old) {
		bool stays = config_target(kept, target->name);

		discovery_remove_peers(old, target, stays ? kept : NULL);
		if (!stays)
			tpg_remove(old, target);
	}
	for_each_image(image, old)
		if (!conflicts_same_image(kept, image))
			for (path = backstore_find_all(image); *path; path++)
				remove_store(run, image, *path);
}

/* A backstore that ran without the daemon is shared last, as its hosts then wait for the daemon. */
static void finish_cluster(const struct run *run)
{
	const struct target *target;
	const struct job *job;

	for_each_target(target, run->config)
		tpg_prune(run->config, target);
	for_each_job(job, run->jobs, run->config)
		if (job->found)
			backstore_share(job->store.path);
	if (change_allowed() && images_save_problems(run->config, run->jobs))
		change_fail();
}

static bool would_be_lost(const struct image *old, const struct config *config)
{
	struct store store;

	return old && !conflicts_same_image(config, old) && !store_find(old, &store);
}

/* A slip in the name of an image that is running must not take that from its hosts. */
static int check_left_out(const struct run *run)
{
	const struct config *previous = run->previous;
	const struct image *image, *old;
	const struct job *job;

	for_each_job(job, run->jobs, run->config) {
		image = job->image;
		if (!image->left_out)
			continue;
		old = config_image(previous, image->name);
		if (!would_be_lost(old, run->config))
			old = config_image_at(previous,
					      config_target(previous, image->target->name),
					      image->lun);
		if (!would_be_lost(old, run->config))
			continue;
		warnx("%s cannot take the place of %s/%s: %s", image->name, old->pool, old->rbd,
		      job->problem);
		return -1;
	}
	return 0;
}

static int apply_run(void *data)
{
	struct run *run = data;
	const struct config *config = run->config;

	if (load_module("tcm_iscsi") ||
	    (backend_serving() != &our_backend && load_module("target_core_iblock")))
		return EXIT_FAILURE;
	names_learn_policy();
	if (conflicts_check(config, run->previous))
		return EXIT_FAILURE;
	change_begin(run->give_up);
	run->jobs = child_memory(config->image_count * sizeof(*run->jobs));
	if (images_map(config, run->jobs, run->give_up, run->deadline) || check_left_out(run))
		change_fail();
	remove_stale_stores(run);
	add(run);
	if (run->previous)
		remove_rest(run, run->previous, config);
	if (config_is_cluster(config))
		finish_cluster(run);
	if (change_failed())
		change_undo();
	if (run->replacing)
		backstore_hold_missing_luns(0);
	if (change_failed()) {
		images_unmap_new(config, run->jobs, run->deadline);
		return EXIT_FAILURE;
	}
	/* The exports are right, even if a device that someone has open stays mapped. */
	run->changes = change_count();
	child_run_each(unmap, run->unused, run->unused_count, run->deadline);
	return EXIT_SUCCESS;
}

static int remove_run(void *data)
{
	struct run *run = data;

	names_learn_policy();
	change_begin(run->deadline);
	remove_rest(run, run->config, NULL);
	discovery_set_chap(NULL, run->config);
	if (child_run_each(unmap, run->unused, run->unused_count, run->deadline) || change_failed())
		return EXIT_FAILURE;
	run->changes = change_count();
	return EXIT_SUCCESS;
}

static int launch(int (*work)(void *run), const struct config *config,
		  const struct config *previous, double deadline)
{
	double left = deadline - monotonic_time();
	struct run *run;

	if (!config->self) {
		warnx("%s has no [gateway] with this machine's host name", config->path);
		return -1;
	}
	run = child_memory(sizeof(*run));
	*run = (struct run){
		config, previous && previous->self ? previous : NULL,
		deadline - MIN(left * UNDO_SHARE, UNDO_SECONDS), deadline, .changes = -1
	};
	child_run(deadline, EXIT_FAILURE, work, run);
	return run->changes;
}

int apply(const struct config *config, const struct config *previous, double deadline)
{
	return launch(apply_run, config, previous, deadline);
}

int apply_remove(const struct config *config, double deadline)
{
	return launch(remove_run, config, NULL, deadline) < 0 ? -1 : 0;
}

static bool image_is_whole(const struct config *config, const struct image *image)
{
	struct store store;

	if (store_find(image, &store))
		return problem_of(image);
	return layout_leads_to(layout_lun(layout_tpg(config, image->target), image->lun),
			       store.path);
}

bool apply_is_whole(const struct config *config)
{
	const struct target *target;
	const struct image *image;

	if (!config->self)
		return false;
	for_each_target(target, config)
		if (!tree_reads(layout_tpg(config, target), "enable", "1"))
			return false;
	for_each_image(image, config)
		if (!image_is_whole(config, image))
			return false;
	return true;
}
