// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "daemon/log.h"
#include "daemon/pr_object.h"
#include "reservations/format.h"

/* The object's omap has the list of pr_encode_any_isid() under this key. */
static const char *const any_isid_key = "any_isid";

/* It has room for a megabyte of keys and notices. What is not written to takes no memory. */
struct pr_object *pr_object_new(void)
{
	return memset(must(malloc(sizeof(struct pr_object))), 0,
		      offsetof(struct pr_object, state.keys));
}

/* Only a completion tells which version a request has seen. */
static int operate(struct disk *disk, rados_read_op_t op, uint64_t *stamp)
{
	rados_completion_t completion;
	int result = rados_aio_create_completion2(NULL, NULL, &completion);

	if (result)
		return result;
	result = rados_aio_read_op_operate(op, disk->io, completion, disk->object, 0);
	if (!result) {
		rados_aio_wait_for_complete(completion);
		result = rados_aio_get_return_value(completion);
		*stamp = rados_aio_get_version(completion);
	}
	rados_aio_release(completion);
	return result < 0 ? result : 0;
}

/* Returns librados's error. If that is 0, *@decoded is what pr_decode() returns. */
static int fetch(struct disk *disk, struct pr_object *object, int *decoded)
{
	char *bytes = must(malloc(PR_FORMAT_SIZE_MAX)), *key, *list = NULL;
	rados_read_op_t op = must(rados_create_read_op());
	size_t size = 0, list_size = 0;
	rados_omap_iter_t entries;
	int err, results[2];

	rados_read_op_read(op, 0, PR_FORMAT_SIZE_MAX, bytes, &size, &results[0]);
	rados_read_op_omap_get_vals_by_keys(op, &any_isid_key, 1, &entries, &results[1]);
	err = operate(disk, op, &object->stamp) ?:
	      rados_omap_get_next2(entries, &key, &list, NULL, &list_size);
	/* An object that has been emptied has no keys, whatever its omap says. */
	if (!err)
		*decoded = pr_decode(&object->state, bytes, size) ?:
			   pr_decode_any_isid(&object->state, list, size ? list_size : 0);
	rados_release_read_op(op);
	rados_omap_get_end(entries);
	free(bytes);
	return err;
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
	int err, decoded = 0;

	do {
		err = fetch(disk, object, &decoded);
		if (err == -ENOENT)
			err = create(disk) ?: fetch(disk, object, &decoded);
	} while (ceph_retries(err, deadline));
	object->damaged = decoded == -EBADMSG;
	if (decoded)
		return log_error("%s: the object %s %s", disk->name, disk->object,
			       object->damaged ? "is damaged; \"clear\" replaces it" :
						 "is of a later format; upgrade this gateway");
	return disk_check(disk, err, "read its reservations");
}

int pr_object_swap(struct disk *disk, const struct pr_object *object)
{
	rados_write_op_t op = must(rados_create_write_op());
	size_t size, list_size;
	void *bytes = must(pr_encode(&object->state, &size));
	char *list = must(pr_encode_any_isid(&object->state, &list_size));
	int err;

	rados_write_op_assert_version(op, object->stamp);
	rados_write_op_write_full(op, bytes, size);
	rados_write_op_omap_set(op, &any_isid_key, (const char **)&list, &list_size, 1);
	err = rados_write_op_operate(op, disk->io, disk->object, NULL, 0);
	rados_release_write_op(op);
	free(list);
	free(bytes);
	if (err == -ERANGE || err == -EOVERFLOW)
		return 1;
	return disk_check(disk, err, "store its reservations");
}
