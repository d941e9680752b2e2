// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/disk.h"
#include "daemon/log.h"

/* After this long, Ceph no longer waits for a silent gateway. It must exceed librados's 5 s. */
#define WATCH_SECONDS	15

struct disk *disk_create(const struct config *config, const struct image *image,
			 const struct store *store)
{
	struct disk *disk = must(malloc(sizeof(*disk)));

	*disk = (struct disk){
		.references = 1,
		.config = config,
		.name = image->name,
		.store = *store,
		.role_lock = PTHREAD_MUTEX_INITIALIZER,
		.arbiter = -1,
		.enforce_lock = PTHREAD_MUTEX_INITIALIZER,
	};
	snprintf(disk->object, sizeof(disk->object), "tcm_iscsi.reservations.%s",
		 store->mapping.image_id);
	snprintf(disk->header, sizeof(disk->header), HEADER_PREFIX "%s", store->mapping.image_id);
	return disk;
}

void disk_put(struct disk *disk)
{
	if (--disk->references)
		return;
	if (disk->io)
		rados_ioctx_destroy(disk->io);
	if (disk->arbiter >= 0)
		close(disk->arbiter);
	free(disk->half_fenced);
	free(disk->keeper);
	free(disk);
}

struct disk_thread {
	struct disk *disk;
	void (*work)(struct disk *disk);
};

static void *run_thread(void *data)
{
	struct disk_thread *start = data;

	start->work(start->disk);
	disk_put(start->disk);
	free(start);
	return NULL;
}

void disk_spawn(struct disk *disk, void (*work)(struct disk *disk))
{
	struct disk_thread *start = must(malloc(sizeof(*start)));
	pthread_t thread;

	*start = (struct disk_thread){ disk, work };
	disk->references++;
	errno = pthread_create(&thread, NULL, run_thread, start);
	if (errno)
		err(EXIT_FAILURE, "cannot start a thread");
	pthread_detach(thread);
}

bool disk_is_current(const struct disk *disk, const struct config *config)
{
	const struct image *image = config_image(config, disk->name);
	struct store now;

	/* Each disk's threads ask this every few seconds. */
	if (config == disk->config)
		return store_exists(&disk->store);
	return image && !store_find(image, &now) && now.index == disk->store.index;
}

int disk_connect(struct disk *disk, double deadline)
{
	rados_ioctx_t io, none = NULL;
	rados_t cluster;
	int err;

	if (disk->io)
		return 0;
	err = ceph_connect(disk->config->ceph_user, &cluster, deadline);
	if (err)
		return disk_check(disk, err, "connect to Ceph");
	do
		err = rados_ioctx_create(cluster, disk_image(disk)->pool, &io);
	while (ceph_retries(err, deadline));
	if (!err && !atomic_compare_exchange_strong(&disk->io, &none, io))
		rados_ioctx_destroy(io);
	return disk_check(disk, err, "open its pool");
}

int disk_watch(struct disk *disk, const char *object, uint64_t *handle,
	       rados_watchcb2_t on_notification, rados_watcherrcb_t on_error, void *arg)
{
	int err = rados_watch3(disk->io, object, handle, on_notification, on_error, WATCH_SECONDS,
			       arg);

	if (err)
		*handle = 0;
	return err;
}

void disk_unwatch(struct disk *disk, uint64_t *handle)
{
	if (!*handle)
		return;
	rados_unwatch2(disk->io, *handle);
	rados_watch_flush(rados_ioctx_get_cluster(disk->io));
	*handle = 0;
}

int disk_check(const struct disk *disk, int err, const char *what)
{
	if (err >= 0)
		return 0;
	return log_error("%s: cannot %s: %s", disk->name, what, ceph_explain(err));
}
