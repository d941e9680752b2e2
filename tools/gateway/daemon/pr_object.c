// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "daemon/log.h"
#include "daemon/pr_object.h"
#include "reservations/format.h"

/* Returns the size that was read. Only a completion tells which version this request has seen. */
static int fetch(struct disk *disk, char *bytes, uint64_t *stamp)
{
	rados_completion_t completion;
	int result = rados_aio_create_completion2(NULL, NULL, &completion);

	if (result)
		return result;
	result = rados_aio_read(disk->io, disk->object, completion, bytes, PR_FORMAT_SIZE_MAX, 0);
	if (!result) {
		rados_aio_wait_for_complete(completion);
		result = rados_aio_get_return_value(completion);
		*stamp = rados_aio_get_version(completion);
	}
	rados_aio_release(completion);
	return result;
}

/* Makes an empty object, so that there is something to watch and a version to compare with. */
static int create(struct disk *disk)
{
	rados_write_op_t op = must(rados_create_write_op());
	int err;

	rados_write_op_create(op, LIBRADOS_CREATE_EXCLUSIVE, NULL);
	err = rados_write_op_operate(op, disk->io, disk->object, NULL, 0);
	rados_release_write_op(op);
	return err == -EEXIST ? 0 : err;
}

int pr_object_read(struct disk *disk, struct pr_object *object, double deadline)
{
	char *bytes = must(malloc(PR_FORMAT_SIZE_MAX));
	int size, err;

	do {
		size = fetch(disk, bytes, &object->stamp);
		if (size == -ENOENT)
			size = create(disk) ?: fetch(disk, bytes, &object->stamp);
	} while (ceph_retries(size, deadline));
	err = size < 0 ? 0 : pr_decode(&object->state, bytes, size);
	free(bytes);
	object->damaged = err == -EBADMSG;
	if (err)
		return log_error("%s: the object %s %s", disk->name, disk->object,
			       object->damaged ? "is damaged; \"clear\" replaces it" :
						 "is of a later format; upgrade this gateway");
	return disk_check(disk, size, "read its reservations");
}

int pr_object_swap(struct disk *disk, const struct pr_object *object)
{
	rados_write_op_t op = must(rados_create_write_op());
	size_t size;
	void *bytes = must(pr_encode(&object->state, &size));
	int err;

	rados_write_op_assert_version(op, object->stamp);
	rados_write_op_write_full(op, bytes, size);
	err = rados_write_op_operate(op, disk->io, disk->object, NULL, 0);
	rados_release_write_op(op);
	free(bytes);
	if (err == -ERANGE || err == -EOVERFLOW)
		return 1;
	return disk_check(disk, err, "store its reservations");
}
