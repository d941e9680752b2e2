// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/image_lock.h"
#include "daemon/log.h"
#include "lib/clock.h"

#define BLOCK_SIZE	4096
#define REPEAT_SECONDS	0.2
#define NOTIFY_MS	1000

/* A lock's cookie is "auto" and the number of a watch. The kernel's numbers begin here. */
#define KERNEL_WATCHES	0xffff000000000000ULL

/* The kinds from FLATTEN on ask the holder for an operation, but for the two about quiescing. */
enum {
	ACQUIRED_LOCK, RELEASED_LOCK, REQUEST_LOCK, HEADER_UPDATE,
	FLATTEN = 6, QUIESCE = 18, UNQUIESCE
};

/**
 * struct notification - the start of a notification on the header, in little-endian order
 * @version: that of its format
 * @oldest_version: the oldest that can read it
 * @length: the bytes that follow
 * @kind: what it says
 * @client: for the first three kinds, who has sent it
 * @watch: for those too, the number of that client's watch
 */
struct notification {
	uint8_t version, oldest_version;
	uint32_t length, kind;
	uint64_t client, watch;
} __attribute__((__packed__));

enum lock_event image_lock_decode(const void *data, size_t size)
{
	struct notification said = {};
	uint32_t kind;
	bool kernel;

	if (size < offsetof(struct notification, client))
		return LOCK_NO_EVENT;
	memcpy(&said, data, size < sizeof(said) ? size : sizeof(said));
	kind = le32toh(said.kind);
	kernel = le64toh(said.watch) >= KERNEL_WATCHES;
	if (kind == HEADER_UPDATE)
		return LOCK_PROGRAM_FINISHED;
	if (kind >= FLATTEN && kind != QUIESCE && kind != UNQUIESCE)
		return LOCK_PROGRAM_ASKS;
	/* A daemon's own notifications name no client. */
	if (!said.client)
		return LOCK_NO_EVENT;
	if (kind == ACQUIRED_LOCK)
		return kernel ? LOCK_KERNEL_ACQUIRED : LOCK_PROGRAM_ACQUIRED;
	if (kind == RELEASED_LOCK)
		return kernel ? LOCK_KERNEL_RELEASED : LOCK_PROGRAM_RELEASED;
	return kind == REQUEST_LOCK && !kernel ? LOCK_PROGRAM_ASKS : LOCK_NO_EVENT;
}

int image_lock_read(rados_ioctx_t io, const char *header, struct lock_holder *holder,
		    double deadline)
{
	char tag[64], name[64] = "", cookie[64] = "";
	int exclusive, count;

	*holder = (struct lock_holder){ HELD_BY_NOBODY };
	do {
		size_t tag_size = sizeof(tag), name_size = sizeof(name);
		size_t cookie_size = sizeof(cookie), address_size = sizeof(holder->address);

		count = rados_list_lockers(io, header, "rbd_lock", &exclusive, tag, &tag_size, name,
					   &name_size, cookie, &cookie_size, holder->address,
					   &address_size);
	} while (ceph_retries(count, deadline));
	if (count <= 0)
		return count;
	holder->client = strtoull(name + strlen("client."), NULL, 10);
	holder->kind = strtoull(cookie + strlen("auto "), NULL, 10) < KERNEL_WATCHES ?
		       HELD_BY_PROGRAM : HELD_BY_KERNEL;
	return 0;
}

/* Returns the reply, if Ceph has sent the notification. rados_buffer_free() frees that. */
static char *notify(struct disk *disk, uint32_t kind, size_t *size)
{
	const struct notification message = {
		2, 1, htole32(sizeof(message) - offsetof(struct notification, kind)), htole32(kind)
	};
	char *reply = NULL;

	*size = 0;
	rados_notify2(disk->io, disk->header, (const char *)&message, sizeof(message), NOTIFY_MS,
		      &reply, size);
	return reply;
}

/*
 * The rbd driver asks the holder of a lock to release it, and then sleeps for 10 s or until it is
 * notified of a release. It misses a notification that comes before it sleeps, so this repeats it.
 */
static void repeat_release(struct disk *disk)
{
	size_t size;

	for (;;) {
		sleep_for(REPEAT_SECONDS);
		if (!disk->lock_waiters || disk->retired)
			break;
		rados_buffer_free(notify(disk, RELEASED_LOCK, &size));
	}
}

/*
 * A read takes the lock. To take it from a fenced holder, our kernel fetches the blocklist. Each
 * OSD must then have that blocklist before it serves us.
 */
int image_lock_take(struct disk *disk)
{
	char *path = format("/dev/%s", disk->store.mapping.device);
	char *block = must(aligned_alloc(BLOCK_SIZE, BLOCK_SIZE));
	int fd = open(path, O_RDONLY | O_DIRECT | O_CLOEXEC), err = 0;

	if (fd >= 0 && !disk->lock_waiters++ && disk->io && config_is_cluster(disk->config))
		disk_spawn(disk, repeat_release);
	if (fd < 0 || read(fd, block, BLOCK_SIZE) < 0)
		err = log_error("%s: cannot read %s: %m", disk->name, path);
	if (fd >= 0) {
		disk->lock_waiters--;
		close(fd);
	}
	free(block);
	free(path);
	return err;
}

void image_lock_ask_for_release(struct disk *disk)
{
	size_t size;

	rados_buffer_free(notify(disk, REQUEST_LOCK, &size));
}

void image_lock_wake_watchers(struct disk *disk)
{
	size_t size;

	rados_buffer_free(notify(disk, HEADER_UPDATE, &size));
}

/* librados's C interface cannot list watchers, but a notification's reply names them all. */
bool image_lock_holder_is_gone(struct disk *disk, uint64_t client)
{
	size_t i, size, count, silent_count;
	char *reply = notify(disk, RELEASED_LOCK, &size);
	struct notify_timeout_t *silent;
	struct notify_ack_t *answers;
	bool gone = size && !rados_decode_notify_response(reply, size, &answers, &count, &silent,
							  &silent_count);

	if (gone) {
		for (i = 0; i < count; i++)
			gone &= answers[i].notifier_id != client;
		for (i = 0; i < silent_count; i++)
			gone &= silent[i].notifier_id != client;
		rados_free_notify_response(answers, count, silent);
	}
	rados_buffer_free(reply);
	return gone;
}
