// SPDX-License-Identifier: GPL-2.0
/* Documentation/gateway-internals.rst has the format. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/rollback_object.h"
#include "lib/text.h"

#define HALF_DONE	"half done"
#define CLIENT		"client"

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

static int change(struct disk *disk, bool half_done, uint64_t client, bool once, double deadline)
{
	char *object = object_of(disk), *number = format("%" PRIu64, client);
	rados_write_op_t op;
	int err;

	do {
		op = must(rados_create_write_op());
		rados_write_op_create(op, LIBRADOS_CREATE_IDEMPOTENT, NULL);
		if (once)
			rados_write_op_cmpxattr(op, CLIENT, LIBRADOS_CMPXATTR_OP_NE, number,
						strlen(number));
		if (client)
			rados_write_op_setxattr(op, CLIENT, number, strlen(number));
		rados_write_op_write_full(op, HALF_DONE, half_done ? strlen(HALF_DONE) : 0);
		err = rados_write_op_operate(op, disk->io, object, NULL, 0);
		rados_release_write_op(op);
	} while (ceph_retries(err, deadline));
	free(number);
	free(object);
	return disk_check(disk, err == -ECANCELED ? 0 : err, "record a rollback");
}

int rollback_object_write(struct disk *disk, bool half_done, uint64_t client, double deadline)
{
	return change(disk, half_done, client, false, deadline);
}

int rollback_object_report(struct disk *disk, uint64_t client)
{
	return change(disk, true, client, true, 0);
}
