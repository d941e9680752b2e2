// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <string.h>

#include "daemon/notify.h"

/* Ceph counts this timeout in whole seconds. */
#define TIMEOUT_MS	1000

void notify_start(struct notify *notify, struct disk *disk, const char *text)
{
	*notify = (struct notify){};
	notify->err = rados_aio_create_completion2(NULL, NULL, &notify->completion) ?:
		    rados_aio_notify(disk->io, disk->object, notify->completion, text, strlen(text),
				     TIMEOUT_MS, &notify->reply, &notify->size);
}

bool notify_is_over(const struct notify *notify)
{
	return notify->err || rados_aio_is_complete(notify->completion);
}

int notify_wait(struct notify *notify)
{
	int err;

	if (notify->err)
		return notify->err;
	rados_aio_wait_for_complete(notify->completion);
	err = rados_aio_get_return_value(notify->completion);
	/* With a reply, it is a watcher that has timed out, and not Ceph. */
	return err == -ETIMEDOUT && notify->size ? 0 : err;
}

bool notify_has_reached(const struct notify *notify, const char *address)
{
	struct notify_timeout_t *silent;
	size_t i, count, silent_count;
	struct notify_ack_t *answers;
	bool found = false;

	if (!notify->size ||
	    rados_decode_notify_response(notify->reply, notify->size, &answers, &count, &silent,
					 &silent_count))
		return false;
	for (i = 0; i < count; i++)
		found |= answers[i].payload_len == strlen(address) &&
			 !memcmp(answers[i].payload, address, answers[i].payload_len);
	rados_free_notify_response(answers, count, silent);
	return found;
}

void notify_end(struct notify *notify)
{
	notify_wait(notify);
	if (notify->completion)
		rados_aio_release(notify->completion);
	rados_buffer_free(notify->reply);
}
