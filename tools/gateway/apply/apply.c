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
#include "apply/layout.h"
#include "apply/tpg.h"
#include "child.h"
#include "file/names.h"
#include "lib/backend.h"
#include "lib/clock.h"
#include "lib/module.h"
#include "lib/tree.h"

/* This share of the time, but no more than UNDO_SECONDS, is kept for undoing a failed run. */
#define UNDO_SHARE	0.25
#define UNDO_SECONDS	10

/**
 * struct job - the work for one image of the file
 * @run: the run that the job is part of
 * @image: the image
 * @found: the image already has a complete backstore, @store
 * @fenced: Ceph refuses the mapping under @store
 * @mapped: this run has made @mapping for the image
 */
struct job {
	const struct run *run;
	const struct image *image;
	bool found, fenced, mapped;
	struct store store;
	struct mapping mapping;
};

/**
 * struct run - one apply or removal; it lives in child_memory()
 * @config: the file to apply, or to remove
 * @previous: the file that was applied before, or NULL
 * @give_up: the time at which the run begins to undo its changes
 * @deadline: the time by which it must be done
 * @jobs: one job for each image
 * @unused: the mappings whose backstores the run has removed
 * @unused_count: the length of @unused
 * @changes: the result, which is the number of changes or -1
 */
struct run {
	const struct config *config, *previous;
	double give_up, deadline;
	struct job *jobs;
	void **unused;
	size_t unused_count;
	int changes;
};

static struct job *nth_job(const struct run *run, size_t n)
{
	return n < run->config->image_count ? &run->jobs[n] : NULL;
}

#define for_each_job(job, run)	for (size_t n_ = 0; ((job) = nth_job(run, n_)); n_++)

static int load_module(const char *name)
{
	int err = module_is_loaded(name) ? 0 : module_load(name, NULL, false);

	if (err)
		warnx("cannot load %s: %s", name, module_explain(name, err));
	return err;
}

static bool is_found(const struct job *job)
{
	return job->found;
}

static bool needs_mapping(const struct job *job)
{
	return !job->found || job->fenced;
}

static bool is_mapped(const struct job *job)
{
	return job->mapped;
}

static int probe(void *item)
{
	struct job *job = item;

	job->fenced = mapping_is_fenced(&job->store.mapping);
	return 0;
}

static int map(void *item)
{
	struct job *job = item;

	job->mapped = !mapping_create(job->run->config, job->image, &job->mapping,
				      job->run->give_up);
	return job->mapped ? 0 : -1;
}

static int unmap(void *mapping)
{
	return mapping_remove(mapping);
}

static int unmap_new(void *item)
{
	return mapping_remove(&((struct job *)item)->mapping);
}

static int for_jobs(const struct run *run, bool (*chosen)(const struct job *job),
		    int (*work)(void *job), double deadline)
{
	void **items = must(calloc(run->config->image_count + 1, sizeof(*items)));
	struct job *job;
	size_t count = 0;

	for_each_job(job, run)
		if (chosen(job))
			items[count++] = job;
	return child_run_each(work, items, count, deadline);
}

static int map_images(struct run *run)
{
	struct job *job;

	run->jobs = child_memory(run->config->image_count * sizeof(*job));
	for_each_job(job, run) {
		job->run = run;
		job->image = &run->config->images[job - run->jobs];
		job->found = !store_find(job->image, &job->store);
	}
	/* A mapping that runs out of time needs a moment to clean up after itself. */
	return for_jobs(run, is_found, probe, run->give_up) ?:
	       for_jobs(run, needs_mapping, map, (run->give_up + run->deadline) / 2);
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

	for_each_job(job, run)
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
	for_each_job(job, run)
		if (!job->found)
			backstore_make(config, job->image, &job->mapping);
	/*
	 * An old portal may hold the port of a new one, so it closes first. Its sessions outlive
	 * it.
	 */
	if (config_is_cluster(config))
		for_each_target(target, config)
			tpg_close_portals(layout_tpg(config, target), config->self);
	for_each_job(job, run) {
		if (job->fenced) {
			remove_store(run, job->image, job->store.path);
			backstore_make(config, job->image, &job->mapping);
		} else if (job->found) {
			backstore_mark(job->store.path);
		}
	}
	for_each_target(target, config)
		tpg_make(config, target);
}

static bool has_target(const struct config *config, const struct target *wanted)
{
	const struct target *target;

	if (config)
		for_each_target(target, config)
			if (name_equal(target->name, wanted->name))
				return true;
	return false;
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
	for_each_target(target, old)
		if (!has_target(kept, target))
			tpg_remove(old, target);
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
	for_each_job(job, run)
		if (job->found)
			backstore_share(job->store.path);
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
	if (map_images(run))
		change_fail();
	remove_stale_stores(run);
	add(run);
	if (run->previous)
		remove_rest(run, run->previous, config);
	if (config_is_cluster(config))
		finish_cluster(run);
	if (change_failed()) {
		change_undo();
		for_jobs(run, is_mapped, unmap_new, run->deadline);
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

bool apply_is_whole(const struct config *config)
{
	const struct target *target;
	const struct image *image;
	struct store store;

	if (!config->self)
		return false;
	for_each_target(target, config)
		if (!tree_reads(layout_tpg(config, target), "enable", "1"))
			return false;
	for_each_image(image, config)
		if (store_find(image, &store) ||
		    !layout_leads_to(layout_lun(layout_tpg(config, image->target), image->lun),
				     store.path))
			return false;
	return true;
}
