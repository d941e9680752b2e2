// SPDX-License-Identifier: GPL-2.0
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "control.h"
#include "daemon/enforce.h"
#include "daemon/notify.h"
#include "daemon/role.h"
#include "daemon/watch.h"
#include "lib/text.h"

/* A PR update is a NOTIFY_UPDATE that is queued, since librados's thread must not wait for it. */
struct update {
	struct update *next;
	uint64_t id, handle, version;
};

/**
 * struct watch - a RADOS watch on a disk's reservation object
 * @disk: the disk
 * @handle: librados's handle, or 0
 * @broken: notifications may have been missed
 * @updates: the PR updates that wait, in no order
 * @work: posted for each PR update, and when the watch breaks
 */
struct watch {
	struct disk *disk;
	uint64_t handle;
	atomic_bool broken;
	struct update *_Atomic updates;
	sem_t work;
};

static void answer(struct disk *disk, uint64_t id, uint64_t handle, bool agrees)
{
	const char *text = agrees ? disk_address(disk) : "";

	rados_notify_ack(disk->io, disk->object, id, handle, text, strlen(text));
}

static void tell_file(struct disk *disk, uint64_t id, uint64_t handle)
{
	const struct config *config = disk->config;
	char *text = format(FILE_LABEL "%u", config->self->number, config->digest);

	rados_notify_ack(disk->io, disk->object, id, handle, text, strlen(text));
	free(text);
}

static void queue_update(struct watch *watch, uint64_t id, uint64_t handle, uint64_t version)
{
	struct update *update = must(malloc(sizeof(*update)));

	*update = (struct update){ watch->updates, id, handle, version };
	while (!atomic_compare_exchange_weak(&watch->updates, &update->next, update))
		;
	sem_post(&watch->work);
}

static void on_notification(void *arg, uint64_t id, uint64_t handle, uint64_t from,
			    void *data, size_t size)
{
	struct watch *watch = arg;
	struct disk *disk = watch->disk;
	char *text = must(strndup(size ? data : "", size));
	char *self = format(" %s ", disk_address(disk));
	bool yields = !strncmp(text, NOTIFY_YIELD, strlen(NOTIFY_YIELD)) && strstr(text, self);

	if (!strncmp(text, NOTIFY_UPDATE, strlen(NOTIFY_UPDATE))) {
		queue_update(watch, id, handle, strtoull(text + strlen(NOTIFY_UPDATE), NULL, 10));
	} else if (!strcmp(text, NOTIFY_FILES)) {
		tell_file(disk, id, handle);
	} else {
		answer(disk, id, handle, yields);
		if (yields && !atomic_exchange(&disk->must_yield, true))
			disk_spawn(disk, role_yield);
	}
	free(self);
	free(text);
}

static void on_error(void *arg, uint64_t handle, int err)
{
	struct watch *watch = arg;

	watch->broken = true;
	sem_post(&watch->work);
}

/* The first read makes the object if need be. The second covers the time without a watch. */
static int renew(struct watch *watch)
{
	struct disk *disk = watch->disk;
	int err;

	disk_unwatch(disk, &watch->handle);
	if (enforce_latest(disk, 0))
		return -1;
	err = disk_watch(disk, disk->object, &watch->handle, on_notification, on_error, watch);
	return disk_check(disk, err, "watch its reservations") ?: enforce_latest(disk, 0);
}

static void apply_updates(struct watch *watch)
{
	struct update *next, *update = atomic_exchange(&watch->updates, NULL);
	struct disk *disk = watch->disk;
	bool failed = disk->retired;

	for (; update; update = next) {
		next = update->next;
		failed = failed || enforce_here(disk, update->version, 0);
		answer(disk, update->id, update->handle, !failed);
		free(update);
	}
	if (failed)
		watch->broken = true;
}

void watch_serve(struct disk *disk)
{
	struct watch watch = { disk, .broken = true };
	struct timespec soon;

	sem_init(&watch.work, 0, 0);
	while (!disk->retired) {
		if (atomic_exchange(&watch.broken, false) && renew(&watch))
			watch.broken = true;
		clock_gettime(CLOCK_MONOTONIC, &soon);
		soon.tv_sec++;
		sem_clockwait(&watch.work, CLOCK_MONOTONIC, &soon);
		apply_updates(&watch);
	}
	disk_unwatch(disk, &watch.handle);
	apply_updates(&watch);
	sem_destroy(&watch.work);
}
