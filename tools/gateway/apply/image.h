/* SPDX-License-Identifier: GPL-2.0 */
/* Finds out what Ceph has for each image of a file, and maps those that need it. */
#ifndef _APPLY_IMAGE_H
#define _APPLY_IMAGE_H

#include "store.h"

/**
 * struct job - the work for one image of the file
 * @config: the file
 * @image: the image
 * @deadline: when Ceph must have answered
 * @found: the image already has a complete backstore, @store
 * @outdated: Ceph refuses the mapping under @store, or that is of an image that was replaced
 * @mapped: this run has made @mapping for the image
 * @id: Ceph's id for the image, on which the gateways of a cluster agree
 * @problem: why the image cannot be mapped, if so. A backstore that it has stays as it is.
 */
struct job {
	const struct config *config;
	struct image *image;
	double deadline;
	bool found, outdated, mapped;
	struct store store;
	struct mapping mapping;
	char id[sizeof(((struct mapping *)0)->image_id)];
	char problem[1024];
};

static inline struct job *nth_job(const struct job *jobs, const struct config *config, size_t n)
{
	return n < config->image_count ? (struct job *)&jobs[n] : NULL;
}

#define for_each_job(job, jobs, config) \
	for (size_t n_ = 0; ((job) = nth_job(jobs, config, n_)); n_++)

/*
 * Fills in @jobs, which is in child_memory(), with one job for each image. It fails if Ceph does
 * not answer by @give_up, and is done by @deadline.
 */
int images_map(const struct config *config, struct job *jobs, double give_up, double deadline);
void images_unmap_new(const struct config *config, struct job *jobs, double deadline);
/* Reports the problems, and keeps them for "status". */
int images_save_problems(const struct config *config, const struct job *jobs);

#endif
