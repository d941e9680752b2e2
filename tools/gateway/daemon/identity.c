// SPDX-License-Identifier: GPL-2.0
/* Documentation/gateway-internals.rst has the format of the record. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "control.h"
#include "daemon/connection.h"
#include "daemon/identity.h"
#include "daemon/image_lock.h"
#include "daemon/log.h"

#define RECORD		"tcm_iscsi.image."
#define CONFIRMED	" confirmed"
#define TEXT_SIZE	128
/* RBD keeps an image's id in this object, after four bytes for its length. */
#define RBD_ID		"rbd_id."
#define RBD_ID_OFFSET	4

#define CURE		"give the old image its name back, or run \"tcm-iscsi-gateway confirm\""

struct request {
	const char *pool, *name, *known;
	rados_ioctx_t io;
	double deadline;
};

static int read_text(const struct request *request, const char *prefix, unsigned int offset,
		     char text[TEXT_SIZE])
{
	char *object = format("%s%s", prefix, request->name);
	int size;

	do
		size = rados_read(request->io, object, text, TEXT_SIZE - 1, offset);
	while (ceph_retries(size, request->deadline));
	text[size < 0 ? 0 : size] = '\0';
	free(object);
	return size < 0 ? size : 0;
}

/* Unless it is @confirmed, this leaves alone a record that another gateway has just made. */
static int write_record(const struct request *request, const char *id, bool confirmed)
{
	char *object = format(RECORD "%s", request->name);
	char *text = format("%s%s", id, confirmed ? CONFIRMED : "");
	rados_write_op_t op;
	int err;

	do {
		op = must(rados_create_write_op());
		if (!confirmed)
			rados_write_op_create(op, LIBRADOS_CREATE_EXCLUSIVE, NULL);
		rados_write_op_write_full(op, text, strlen(text));
		err = rados_write_op_operate(op, request->io, object, NULL, 0);
		rados_release_write_op(op);
	} while (ceph_retries(err, request->deadline));
	free(text);
	free(object);
	return err == -EEXIST ? 0 : err;
}

static int read_record(const struct request *request, char id[TEXT_SIZE], bool *confirmed)
{
	int err = read_text(request, RECORD, 0, id);

	*confirmed = strstr(id, CONFIRMED);
	*strchrnul(id, ' ') = '\0';
	return err;
}

/* Returns IMAGE_LOCKED or IMAGE_RIGHT, or librados's error. */
static int check_lock(const struct request *request, const char *id)
{
	char *header = format(HEADER_PREFIX "%s", id);
	struct lock_holder holder;
	int err = image_lock_read(request->io, header, &holder, request->deadline);

	free(header);
	return err ?: holder.kind == HELD_BY_PROGRAM ? IMAGE_LOCKED : IMAGE_RIGHT;
}

/* Returns as identity_decide() does, but with librados's errors. */
static int decide(const struct request *request, bool confirm, char **text)
{
	char current[TEXT_SIZE], agreed[TEXT_SIZE];
	const char *known = request->known;
	bool confirmed;
	int err;

	err = read_text(request, RBD_ID, RBD_ID_OFFSET, current);
	if (!err && confirm)
		err = write_record(request, current, true);
	if (err)
		return err;
	err = read_record(request, agreed, &confirmed);
	if (err == -ENOENT)
		err = write_record(request, *known ? known : current, false) ?:
		      read_record(request, agreed, &confirmed);
	if (err)
		return err;
	if (!strcmp(agreed, current) && (!*known || !strcmp(known, agreed) || confirmed)) {
		err = check_lock(request, agreed);
		if (err >= 0)
			*text = must(strdup(agreed));
		return err;
	}
	*text = format("%s/%s is now the image with the id %s, but hosts know the one with %s; %s",
		       request->pool, request->name, current,
		       strcmp(agreed, current) ? agreed : known, CURE);
	return IMAGE_REFUSED;
}

int identity_decide(char *subject, bool confirm, double deadline, char **text)
{
	const char *user = strsep(&subject, ",");
	struct request request = { .deadline = deadline };
	rados_t cluster;
	int result;

	request.pool = strsep(&subject, "/");
	request.name = strsep(&subject, "/");
	request.known = subject;
	if (!request.known)
		return log_error("a request lacks its image");
	result = ceph_connect(user, &cluster, deadline);
	if (result)
		return log_error("cannot connect to Ceph: %s", ceph_explain(result));
	do
		result = rados_ioctx_create(cluster, request.pool, &request.io);
	while (ceph_retries(result, deadline));
	if (!result) {
		result = decide(&request, confirm, text);
		rados_ioctx_destroy(request.io);
	}
	if (result == -ENOENT)
		*text = format("Ceph has no image %s/%s", request.pool, request.name);
	else if (result == -EPERM || result == -EACCES)
		*text = format("client.%s lacks the capability osd 'profile rbd pool=%s'", user,
			       request.pool);
	else if (result < 0)
		return log_error("cannot look up %s/%s: %s", request.pool, request.name,
				 ceph_explain(result));
	return result < 0 ? IMAGE_REFUSED : result;
}

/* There is no record until a gateway of this release has applied the file. */
int identity_check(struct disk *disk, double deadline)
{
	struct request request = {
		.name = disk_image(disk)->rbd, .io = disk->io, .deadline = deadline
	};
	char agreed[TEXT_SIZE];
	bool confirmed;
	int err = read_record(&request, agreed, &confirmed);

	if (!err && strcmp(agreed, disk->store.mapping.image_id))
		return log_error("%s: the other gateways have another image by this name; %s",
				 disk->name, "run \"tcm-iscsi-gateway repair\"");
	return disk_check(disk, err == -ENOENT ? 0 : err, "read its id");
}
