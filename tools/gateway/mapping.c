// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/process.h"
#include "lib/tree.h"
#include "mapping.h"

#define BUS		"/sys/bus/rbd"
#define EXCLUSIVE_LOCK	0x4
#define EBLOCKLISTED	ESHUTDOWN
#define POLL_SECONDS	0.02
#define BUSY_TRIES	50

static const char *number_of(const char *device)
{
	return device + strlen("rbd");
}

static bool copy_file(const char *device, const char *file, char *to, size_t size)
{
	char *text = tree_read(BUS "/devices/%s/%s", number_of(device), file);
	bool fits = text && snprintf(to, size, "%s", text) < size;

	free(text);
	return fits;
}

static bool file_is(const char *device, const char *file, const char *value)
{
	char text[256];

	return copy_file(device, file, text, sizeof(text)) && !strcmp(text, value);
}

/*
 * noshare gives a mapping an address of its own to fence, and lock_on_read makes a read take
 * the lock. The second word of config_info has the options, but only root may read it.
 */
static bool has_our_options(const char *device)
{
	char *info = tree_read(BUS "/devices/%s/config_info", number_of(device));
	char *rest = info, *options, *option;
	bool noshare = false, lock_on_read = false;

	if (!info)
		return errno == EACCES || errno == EPERM;
	strsep(&rest, " ");
	options = strsep(&rest, " ");
	while ((option = strsep(&options, ","))) {
		noshare |= !strcmp(option, "noshare");
		lock_on_read |= !strcmp(option, "lock_on_read");
	}
	free(info);
	return noshare && lock_on_read;
}

int mapping_describe(const char *device, const struct image *image, struct mapping *mapping)
{
	char fsid[40], pool[24];

	if (strncmp(device, "rbd", strlen("rbd")) || strlen(device) >= sizeof(mapping->device) ||
	    !file_is(device, "pool", image->pool) || !file_is(device, "pool_ns", "") ||
	    !file_is(device, "name", image->rbd) || !file_is(device, "current_snap", "-") ||
	    !has_our_options(device) ||
	    !copy_file(device, "client_addr", mapping->address, sizeof(mapping->address)) ||
	    !copy_file(device, "image_id", mapping->image_id, sizeof(mapping->image_id)) ||
	    !copy_file(device, "cluster_fsid", fsid, sizeof(fsid)) ||
	    !copy_file(device, "pool_id", pool, sizeof(pool)))
		return -1;
	snprintf(mapping->pool_id, sizeof(mapping->pool_id), "%s/%s", fsid, pool);
	memmove(mapping->device, device, strlen(device) + 1);
	return 0;
}

/* A refresh rereads the image's header through the mapping, which fails if that is blocklisted. */
bool mapping_is_fenced(const struct mapping *mapping)
{
	return tree_write("1", BUS "/devices/%s/refresh", number_of(mapping->device)) &&
	       errno == EBLOCKLISTED;
}

int mapping_remove(const struct mapping *mapping)
{
	const char *file = tree_has(BUS "/remove_single_major") ? "remove_single_major" : "remove";
	unsigned int tries = BUSY_TRIES;

	/* udev opens a device for a moment when its last writer has closed it. */
	while (tree_write(number_of(mapping->device), BUS "/%s", file)) {
		if (errno != EBUSY || !tries--) {
			warn("cannot unmap /dev/%s", mapping->device);
			return -1;
		}
		sleep_for(POLL_SECONDS);
	}
	return 0;
}

/* An rbd that was killed may have made its mapping without having printed the device. */
static void remove_unreported(const struct image *image, const glob_t *before)
{
	struct mapping mapping;
	char *path, *old;
	glob_t after;
	bool known;

	tree_find(&after, "/sys/block/rbd*");
	for_each_path(path, &after) {
		known = false;
		for_each_path(old, before)
			known |= !strcmp(old, path);
		if (!known && !mapping_describe(basename(path), image, &mapping))
			mapping_remove(&mapping);
	}
	globfree(&after);
}

static bool has_exclusive_lock(const struct mapping *mapping)
{
	char features[32];

	return copy_file(mapping->device, "features", features, sizeof(features)) &&
	       strtoull(features, NULL, 0) & EXCLUSIVE_LOCK;
}

const char *mapping_create(const struct config *config, const struct image *image,
			   struct mapping *mapping, double deadline)
{
	char *spec = format("%s/%s", image->pool, image->rbd), *device, *failure = NULL;
	const char *const argv[] = {
		"rbd", "--id", config->ceph_user, "device", "map",
		"--options", "noshare,lock_on_read,noudev", spec, NULL
	};
	struct output said = { STDOUT_FILENO };
	glob_t before;
	int err;

	tree_find(&before, "/sys/block/rbd*");
	err = process_run(argv, deadline, &said);
	device = text_after(said.data, "/dev/", "\n");
	if (err || mapping_describe(device, image, mapping)) {
		failure = format("cannot map %s%s", spec,
				 err == -ETIMEDOUT ? " in time; is Ceph answering?" :
				 err == EXIT_NOT_RUN ? " without rbd, of the package ceph-common" :
				 err ? "" : " with the options noshare and lock_on_read");
		remove_unreported(image, &before);
	} else if (!has_exclusive_lock(mapping)) {
		failure = format("%s lacks the feature exclusive-lock", spec);
		mapping_remove(mapping);
	}
	globfree(&before);
	free(device);
	free(said.data);
	free(spec);
	return failure;
}
