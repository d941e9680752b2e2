// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <errno.h>
#include <json-c/json.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/barrier.h"
#include "lib/text.h"

/* An image may keep its data in another pool than its header. */
static int find_data_pool(rados_ioctx_t io, const char *header, int64_t *pool)
{
	rados_read_op_t op = must(rados_create_read_op());
	const char *wanted = "data_pool_id";
	rados_omap_iter_t entries;
	char *key, *value;
	size_t size;
	int err;

	*pool = rados_ioctx_get_id(io);
	rados_read_op_omap_get_vals_by_keys(op, &wanted, 1, &entries, NULL);
	err = rados_read_op_operate(op, io, header, 0);
	if (!err && !rados_omap_get_next2(entries, &key, &value, NULL, &size) && key &&
	    size == sizeof(*pool)) {
		memcpy(pool, value, size);
		*pool = le64toh(*pool);
	}
	rados_release_read_op(op);
	rados_omap_get_end(entries);
	return err;
}

static void add_string(struct json_object *object, const char *key, const char *text)
{
	if (json_object_object_add(object, key, must(json_object_new_string(text))))
		must(NULL);
}

static int count_groups(rados_ioctx_t io)
{
	struct json_object *request, *answer;
	char name[256], *reply = NULL, *text;
	int result = rados_ioctx_get_pool_name(io, name, sizeof(name));
	const char *command;
	size_t size = 0;

	if (result < 0)
		return result;
	request = must(json_object_new_object());
	add_string(request, "prefix", "osd pool get");
	add_string(request, "pool", name);
	add_string(request, "var", "pg_num");
	add_string(request, "format", "json");
	command = must((char *)json_object_to_json_string(request));
	result = rados_mon_command(rados_ioctx_get_cluster(io), &command, 1, "", 0, &reply, &size,
				   NULL, NULL);
	text = must(strndup(size ? reply : "", size));
	answer = json_tokener_parse(text);
	if (!result)
		result = json_object_get_int(json_object_object_get(answer, "pg_num")) ?: -EBADMSG;
	json_object_put(answer);
	json_object_put(request);
	rados_buffer_free(reply);
	free(text);
	return result;
}

/*
 * Lists one object from each slice of the pool. When the slices are a power of two, and at least as
 * many as the placement groups, each slice lies within one group.
 */
static int reach_groups(rados_ioctx_t io, size_t groups)
{
	rados_object_list_cursor begin = rados_object_list_begin(io);
	rados_object_list_cursor end = rados_object_list_end(io);
	rados_object_list_cursor from = rados_object_list_begin(io);
	rados_object_list_cursor to = rados_object_list_begin(io);
	rados_object_list_item item = {};
	size_t part, parts = 1;
	int found = 0;

	while (parts < groups)
		parts *= 2;
	for (part = 0; part < parts && found >= 0; part++) {
		rados_object_list_slice(io, begin, end, part, parts, &from, &to);
		found = rados_object_list(io, from, to, 1, NULL, 0, &item, &from);
		if (found > 0)
			rados_object_list_free(found, &item);
	}
	rados_object_list_cursor_free(io, to);
	rados_object_list_cursor_free(io, from);
	rados_object_list_cursor_free(io, end);
	rados_object_list_cursor_free(io, begin);
	return found;
}

int barrier_open_data_pool(rados_ioctx_t header_io, const char *header, rados_ioctx_t *io)
{
	int64_t pool;

	return find_data_pool(header_io, header, &pool) ?:
	       rados_ioctx_create2(rados_ioctx_get_cluster(header_io), pool, io);
}

int barrier_pass(rados_ioctx_t header_io, const char *header)
{
	rados_ioctx_t io;
	int result = barrier_open_data_pool(header_io, header, &io);

	if (result)
		return result;
	result = count_groups(io);
	if (result >= 0)
		result = reach_groups(io, result);
	rados_ioctx_destroy(io);
	return result < 0 ? result : 0;
}
