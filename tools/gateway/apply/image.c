// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "apply/image.h"
#include "child.h"
#include "lib/clock.h"
#include "problems.h"

static int note_problem(struct job *job, const char *text)
{
	snprintf(job->problem, sizeof(job->problem), "%s", text);
	return 0;
}

static int examine(void *item)
{
	struct job *job = item;
	const char *known = job->found ? job->store.mapping.image_id : "";
	char *text;
	int verdict;

	job->outdated = job->found && mapping_is_fenced(&job->store.mapping);
	if (!config_is_cluster(job->config))
		return 0;
	verdict = control_identify("identify", job->config, job->image, known, job->deadline,
				   &text);
	if (verdict < 0 || verdict == IMAGE_REFUSED)
		return verdict < 0 ? -1 : note_problem(job, text);
	snprintf(job->id, sizeof(job->id), "%s", text);
	job->outdated |= job->found && strcmp(known, job->id);
	if (verdict == IMAGE_LOCKED && (!job->found || job->outdated))
		note_problem(job, ROLLBACK_MESSAGE);
	return 0;
}

/* A gateway that stands alone has one image, and nothing to go on with. */
static int map(void *item)
{
	struct job *job = item;
	const char *failure = mapping_create(job->config, job->image, &job->mapping, job->deadline);

	if (!failure && *job->id && strcmp(job->id, job->mapping.image_id)) {
		mapping_remove(&job->mapping);
		failure = "another image has taken its name just now";
	}
	job->mapped = !failure;
	if (!failure)
		return 0;
	if (config_is_cluster(job->config) && monotonic_time() < job->deadline)
		return note_problem(job, failure);
	warnx("%s", failure);
	return -1;
}

static int unmap(void *item)
{
	return mapping_remove(&((struct job *)item)->mapping);
}

static bool is_any(const struct job *job)
{
	return true;
}

static bool needs_mapping(const struct job *job)
{
	return (!job->found || job->outdated) && !*job->problem;
}

static bool is_mapped(const struct job *job)
{
	return job->mapped;
}

static int for_jobs(const struct config *config, struct job *jobs,
		    bool (*chosen)(const struct job *job), int (*work)(void *job), double deadline)
{
	void **items = must(calloc(config->image_count + 1, sizeof(*items)));
	struct job *job;
	size_t count = 0;

	for_each_job(job, jobs, config)
		if (chosen(job))
			items[count++] = job;
	return child_run_each(work, items, count, deadline);
}

int images_map(const struct config *config, struct job *jobs, double give_up, double deadline)
{
	struct job *job;
	int err;

	for_each_job(job, jobs, config) {
		job->config = config;
		job->image = &config->images[job - jobs];
		job->deadline = give_up;
		job->found = !store_find(job->image, &job->store);
	}
	/* A mapping that runs out of time needs a moment to clean up after itself. */
	err = for_jobs(config, jobs, is_any, examine, give_up) ?:
	      for_jobs(config, jobs, needs_mapping, map, (give_up + deadline) / 2);
	for_each_job(job, jobs, config)
		job->image->left_out = !job->found && !job->mapped;
	return err;
}

void images_unmap_new(const struct config *config, struct job *jobs, double deadline)
{
	for_jobs(config, jobs, is_mapped, unmap, deadline);
}

int images_save_problems(const struct config *config, const struct job *jobs)
{
	const struct job *job;
	size_t size;
	char *text;
	FILE *out = must(open_memstream(&text, &size));

	for_each_job(job, jobs, config) {
		if (!*job->problem)
			continue;
		warnx("%s: %s", job->image->name, job->problem);
		fprintf(out, "%s\t%s\n", job->image->name, job->problem);
	}
	fclose(out);
	return size ? tree_save(PROBLEMS_FILE, 0644, text, size) : tree_discard(PROBLEMS_FILE);
}
