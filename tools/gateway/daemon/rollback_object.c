// SPDX-License-Identifier: GPL-2.0
/* Documentation/gateway-internals.rst has the format. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/image_lock.h"
#include "daemon/rollback_object.h"
#include "lib/text.h"

#define HALF_DONE	"half done"
#define CLIENT		"client.%" PRIu64

static char *object_of(const struct disk *disk)
{
	return format("tcm_iscsi.rollback.%s", disk->store.mapping.image_id);
}

int rollback_object_read(struct disk *disk, double deadline)
{
	char *object = object_of(disk);
	uint64_t size = 0;
	int err;

	do
		err = rados_stat(disk->io, object, &size, NULL);
	while (ceph_retries(err, deadline));
	free(object);
	return disk_check(disk, err == -ENOENT ? 0 : err, "look for a rollback") ?: !err && size;
}

int rollback_object_write(struct disk *disk, bool half_done, uint64_t client, double deadline)
{
	char *object = object_of(disk), *name = format(CLIENT, client);
	rados_write_op_t op;
	int err;

	do {
		op = must(rados_create_write_op());
		rados_write_op_write_full(op, HALF_DONE, half_done ? strlen(HALF_DONE) : 0);
		if (client)
			rados_write_op_setxattr(op, name, "1", 1);
		err = rados_write_op_operate(op, disk->io, object, NULL, 0);
		rados_release_write_op(op);
	} while (ceph_retries(err, deadline));
	free(name);
	free(object);
	if (!err)
		image_lock_wake_watchers(disk);
	return disk_check(disk, err, "record a rollback");
}

int rollback_object_report(struct disk *disk, uint64_t client)
{
	char *object = object_of(disk), *name = format(CLIENT, client), value;
	int err = rados_getxattr(disk->io, object, name, &value, sizeof(value));

	free(name);
	free(object);
	if (err != -ENOENT && err != -ENODATA)
		return disk_check(disk, err, "look for a rollback");
	return rollback_object_write(disk, true, client, 0);
}
