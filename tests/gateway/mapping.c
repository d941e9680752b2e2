// SPDX-License-Identifier: GPL-2.0
/*
 * Stands in for rbd with loop devices. In CEPH, the file POOL/IMAGE is an image, "away" keeps
 * all that asks Ceph waiting, and "fenced.loopN" fences a mapping.
 */
#include <fcntl.h>
#include <linux/loop.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/tree.h"
#include "mapping.h"

#define CEPH		"/tmp/ceph"
#define POLL_SECONDS	0.01

static char *file_of(const struct image *image)
{
	return format(CEPH "/%s/%s", image->pool, image->rbd);
}

/* A loop device that a test has made for itself lacks the file "mapped.loopN". */
int mapping_describe(const char *device, const struct image *image, struct mapping *mapping)
{
	const char *backing = tree_read("/sys/block/%s/loop/backing_file", device);

	if (!backing || strcmp(backing, file_of(image)) ||
	    !tree_has(format(CEPH "/mapped.%s", device)))
		return -1;
	*mapping = (struct mapping){ .pool_id = "cluster/1" };
	snprintf(mapping->device, sizeof(mapping->device), "%s", device);
	snprintf(mapping->address, sizeof(mapping->address), "192.0.2.1:0/%s", device);
	snprintf(mapping->image_id, sizeof(mapping->image_id), "%s", image->rbd);
	return 0;
}

bool mapping_is_fenced(const struct mapping *mapping)
{
	while (tree_has(CEPH "/away"))
		sleep_for(POLL_SECONDS);
	return tree_has(format(CEPH "/fenced.%s", mapping->device));
}

const char *mapping_create(const struct config *config, const struct image *image,
			   struct mapping *mapping, double deadline)
{
	int control = open("/dev/loop-control", O_RDWR), file = open(file_of(image), O_RDWR);
	struct loop_config loop = { .fd = file };
	const char *device;

	while (tree_has(CEPH "/away") && monotonic_time() < deadline)
		sleep_for(POLL_SECONDS);
	/* Each mapping has a process to itself, whose end releases this. */
	flock(control, LOCK_EX);
	device = format("loop%d", ioctl(control, LOOP_CTL_GET_FREE));
	if (tree_has(CEPH "/away") ||
	    ioctl(open(format("/dev/%s", device), O_RDWR), LOOP_CONFIGURE, &loop))
		return format("cannot map %s/%s", image->pool, image->rbd);
	close(creat(format(CEPH "/mapped.%s", device), 0600));
	return mapping_describe(device, image, mapping) ? "cannot find the loop device" : NULL;
}

int mapping_remove(const struct mapping *mapping)
{
	remove(format(CEPH "/mapped.%s", mapping->device));
	remove(format(CEPH "/fenced.%s", mapping->device));
	return ioctl(open(format("/dev/%s", mapping->device), O_RDWR), LOOP_CLR_FD);
}
