// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/barrier.h"
#include "daemon/writers.h"
#include "lib/text.h"

/* Writes may wait behind a fence for as long as their machine is frozen. */
#define FENCE_SECONDS	(10 * 365 * 24 * 3600)
#define MARK		"fenced"
#define ENTRY		"gateway %u"

static char *object_of(const struct disk *disk)
{
	return format("tcm_iscsi.writers.%s", disk_image(disk)->rbd);
}

static unsigned int gateway_in(const char *value, size_t size)
{
	char *text = must(strndup(size ? value : "", size));
	unsigned int number;

	if (sscanf(text, ENTRY, &number) != 1)
		number = 0;
	free(text);
	return number;
}

static int take_entries(const struct disk *disk, rados_omap_iter_t entries, struct writers *writers)
{
	size_t key_size, value_size;
	struct writer *other;
	char *key, *value;
	bool fenced;

	while (!rados_omap_get_next2(entries, &key, &value, &key_size, &value_size) && key) {
		fenced = value_size == strlen(MARK) && !memcmp(value, MARK, value_size);
		if (!strcmp(key, disk_address(disk))) {
			writers->has_self = !fenced;
			continue;
		}
		if (writers->count == WRITERS_MAX || key_size >= sizeof(other->address))
			return -E2BIG;
		other = &writers->others[writers->count++];
		strcpy(other->address, key);
		other->gateway = gateway_in(value, value_size);
		other->fenced = fenced;
	}
	return 0;
}

static int try_list(struct disk *disk, const char *object, struct writers *writers)
{
	rados_read_op_t op = must(rados_create_read_op());
	rados_omap_iter_t entries;
	unsigned char more = 0;
	int err, result = 0;

	writers->has_self = false;
	writers->count = 0;
	rados_read_op_omap_get_vals2(op, "", "", WRITERS_MAX + 1, &entries, &more, &result);
	err = rados_read_op_operate(op, disk->io, object, 0) ?: result;
	if (!err)
		err = more ? -E2BIG : take_entries(disk, entries, writers);
	rados_release_read_op(op);
	rados_omap_get_end(entries);
	return err == -ENOENT ? 0 : err;
}

int writers_list(struct disk *disk, struct writers *writers, double deadline)
{
	char *object = object_of(disk);
	int err;

	do
		err = try_list(disk, object, writers);
	while (ceph_retries(err, deadline));
	free(object);
	return disk_check(disk, err, "read the list of its writers");
}

/* Sets the entry for @address, or removes it if @value is NULL. */
static int change(struct disk *disk, const char *address, const char *value, double deadline)
{
	size_t key_size = strlen(address), value_size = value ? strlen(value) : 0;
	char *object = object_of(disk);
	rados_write_op_t op;
	int err;

	do {
		op = must(rados_create_write_op());
		if (value)
			rados_write_op_omap_set2(op, &address, &value, &key_size, &value_size, 1);
		else
			rados_write_op_omap_rm_keys2(op, &address, &key_size, 1);
		err = rados_write_op_operate(op, disk->io, object, NULL, 0);
		rados_release_write_op(op);
	} while (ceph_retries(err, deadline));
	free(object);
	return disk_check(disk, !value && err == -ENOENT ? 0 : err,
			  "update the list of its writers");
}

int writers_enter(struct disk *disk, double deadline)
{
	char value[32];

	snprintf(value, sizeof(value), ENTRY, disk->config->self->number);
	return change(disk, disk_address(disk), value, deadline);
}

int writers_remove(struct disk *disk, const char *address, double deadline)
{
	return change(disk, address, NULL, deadline);
}

int writers_fence(struct disk *disk, const char *address, double deadline)
{
	rados_t cluster = rados_ioctx_get_cluster(disk->io);
	uint64_t size;
	time_t time;
	int err;

	do {
		/* Any request then brings the new list to the OSD that has the image's lock. */
		err = rados_blocklist_add(cluster, (char *)address, FENCE_SECONDS) ?:
		      rados_stat(disk->io, disk->header, &size, &time);
	} while (ceph_retries(err, deadline));
	return disk_check(disk, err, "blocklist another gateway");
}

int writers_shut_out(struct disk *disk, const char *address, double deadline)
{
	return writers_fence(disk, address, deadline) ?:
	       disk_check(disk, barrier_pass(disk->io, disk->header),
			  "bring the blocklist to its OSDs") ?:
	       change(disk, address, MARK, deadline);
}
