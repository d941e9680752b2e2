// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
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

/* Each answer has a line feed before and after it. */
char *notify_answers(const struct notify *notify)
{
	size_t i, count, silent_count, size;
	struct notify_timeout_t *silent;
	struct notify_ack_t *answers;
	char *text;
	FILE *out = must(open_memstream(&text, &size));

	if (notify->size && !rados_decode_notify_response(notify->reply, notify->size, &answers,
							  &count, &silent, &silent_count)) {
		for (i = 0; i < count; i++)
			if (answers[i].payload_len)
				fprintf(out, "\n%.*s\n", (int)answers[i].payload_len,
					answers[i].payload);
		rados_free_notify_response(answers, count, silent);
	}
	fclose(out);
	return must(text);
}

bool notify_has_reached(const struct notify *notify, const char *address)
{
	char *answers = notify_answers(notify), *line = format("\n%s\n", address);
	bool found = strstr(answers, line);

	free(line);
	free(answers);
	return found;
}

void notify_end(struct notify *notify)
{
	notify_wait(notify);
	if (notify->completion)
		rados_aio_release(notify->completion);
	rados_buffer_free(notify->reply);
}
