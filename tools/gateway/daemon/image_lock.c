// SPDX-License-Identifier: GPL-2.0
/*
 * Any I/O takes the lock from its holder. Most of rbd's operations ask for the lock, and start
 * again if they lose it. A rollback does not: it begins only if the lock is free, and fails half
 * done if it loses it. So the active gateway leaves the lock free as briefly as it can, and holds
 * its hosts back while a program has the lock without having asked for it.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/tcm_iscsi.h>

#include "control.h"
#include "daemon/connection.h"
#include "daemon/image_lock.h"
#include "daemon/log.h"
#include "lib/clock.h"

#define BLOCK_SIZE	4096
#define KEEP_SECONDS	2
#define POLL_SECONDS	0.05
#define NOTIFY_SECONDS	0.4
#define NOTIFY_MS	1000
#define WATCH_SECONDS	15

/* A notification on the image's header has its kind in this byte. */
#define KIND_OFFSET	6
enum { ACQUIRED_LOCK, RELEASED_LOCK, REQUEST_LOCK };

/* A lock's cookie is "auto" and the number of a watch. The kernel's numbers begin here. */
#define KERNEL_WATCHES	0xffff000000000000ULL

enum holder { NOBODY, A_KERNEL, A_PROGRAM, A_PROGRAM_UNASKED };

/**
 * struct keeper - the state of image_lock_keep()
 * @disk: the disk
 * @watch: librados's handle for the watch on the header, or 0
 * @broken: that watch must be made anew
 * @acquired: posted when somebody has taken the lock
 * @paused: what the driver was last told, or -1
 */
struct keeper {
	struct disk *disk;
	uint64_t watch;
	atomic_bool broken;
	sem_t acquired;
	int paused;
};

/*
 * The rbd driver asks the holder of a lock to release it, and then sleeps for 10 s or until it is
 * notified of a release. It misses a notification that comes before it sleeps, so this repeats it.
 */
static void repeat_lock_notification(struct disk *disk)
{
	/* This is in version 2, readable by version 1, and from no client. */
	static const char released[26] = { 2, 1, 20, [KIND_OFFSET] = RELEASED_LOCK };

	for (;;) {
		sleep_for(NOTIFY_SECONDS);
		if (!disk->lock_waiters || disk->retired)
			break;
		rados_notify2(disk->io, disk->header, released, sizeof(released), NOTIFY_MS, NULL,
			      NULL);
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
		disk_spawn(disk, repeat_lock_notification);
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

static int find_asker(const struct disk *disk, uint64_t client)
{
	int i;

	for (i = 0; i < LOCK_ASKERS; i++)
		if (disk->lock_askers[i] == client)
			return i;
	return -1;
}

/* Returns NOBODY, A_KERNEL or A_PROGRAM with its @client, or else librados's error. */
static int read_lock(rados_ioctx_t io, const char *header, uint64_t *client)
{
	char tag[64], name[64] = "", cookie[64] = "", address[256];
	size_t tag_size = sizeof(tag), name_size = sizeof(name), cookie_size = sizeof(cookie);
	size_t address_size = sizeof(address);
	int exclusive, count;

	count = rados_list_lockers(io, header, "rbd_lock", &exclusive, tag, &tag_size, name,
				   &name_size, cookie, &cookie_size, address, &address_size);
	if (count <= 0)
		return count < 0 ? count : NOBODY;
	*client = strtoull(name + strlen("client."), NULL, 10);
	return strtoull(cookie + strlen("auto "), NULL, 10) < KERNEL_WATCHES ? A_PROGRAM : A_KERNEL;
}

int image_lock_is_a_programs(rados_ioctx_t io, const char *id, double deadline)
{
	char *header = format("rbd_header.%s", id);
	uint64_t client;
	int holder;

	do
		holder = read_lock(io, header, &client);
	while (ceph_retries(holder, deadline));
	free(header);
	return holder < 0 ? holder : holder == A_PROGRAM;
}

/* Returns an enum holder, or librados's error. */
static int find_holder(struct disk *disk)
{
	uint64_t client;
	int holder = read_lock(disk->io, disk->header, &client);

	return holder == A_PROGRAM && find_asker(disk, client) < 0 ? A_PROGRAM_UNASKED : holder;
}

int image_lock_check(struct disk *disk, double deadline)
{
	int holder;

	do
		holder = find_holder(disk);
	while (ceph_retries(holder, deadline));
	if (holder == A_PROGRAM_UNASKED)
		return log_error("%s: " ROLLBACK_MESSAGE, disk->name);
	return disk_check(disk, holder, "see who has its lock");
}

static void on_notification(void *arg, uint64_t id, uint64_t handle, uint64_t from,
			    void *data, size_t size)
{
	struct keeper *keeper = arg;
	struct disk *disk = keeper->disk;
	int kind = size > KIND_OFFSET ? ((const char *)data)[KIND_OFFSET] : -1;
	int place = find_asker(disk, from);

	if (kind == REQUEST_LOCK && place < 0)
		disk->lock_askers[disk->lock_requests++ % LOCK_ASKERS] = from;
	/* One client, such as Ceph's dashboard, may take a snapshot and then roll back. */
	if (kind == RELEASED_LOCK && place >= 0)
		disk->lock_askers[place] = 0;
	if (kind == ACQUIRED_LOCK)
		sem_post(&keeper->acquired);
	rados_notify_ack(disk->io, disk->header, id, handle, NULL, 0);
}

static void on_error(void *arg, uint64_t handle, int err)
{
	((struct keeper *)arg)->broken = true;
}

static void unwatch(struct keeper *keeper)
{
	if (!keeper->watch)
		return;
	rados_unwatch2(keeper->disk->io, keeper->watch);
	rados_watch_flush(rados_ioctx_get_cluster(keeper->disk->io));
	keeper->watch = 0;
}

static int renew_watch(struct keeper *keeper)
{
	struct disk *disk = keeper->disk;
	uint64_t handle;
	int err;

	unwatch(keeper);
	if (disk_connect(disk, 0))
		return -1;
	err = rados_watch3(disk->io, disk->header, &handle, on_notification, on_error,
			   WATCH_SECONDS, keeper);
	keeper->watch = err ? 0 : handle;
	return disk_check(disk, err, "watch its lock");
}

/* An earlier daemon may have left the backstore paused, so the first call always tells. */
static void set_paused(struct keeper *keeper, bool paused)
{
	struct disk *disk = keeper->disk;
	__u32 value = paused;

	if (keeper->paused == paused || disk->arbiter < 0)
		return;
	if (paused)
		warnx("%s: hosts wait while a rollback may be under way", disk->name);
	else if (keeper->paused > 0)
		warnx("%s: hosts go on", disk->name);
	/* The driver of an earlier release cannot pause. */
	if (ioctl(disk->arbiter, TCMI_ARBITER_PAUSE, &value) && paused)
		log_error("%s: cannot hold its hosts back: %m", disk->name);
	keeper->paused = paused;
}

/*
 * Returns the seconds until the next look. A standby takes the lock when it maps the image. If it
 * then died with it, the next command would wait half a minute for Ceph to notice. So that one has
 * it only until the next regular look, when nothing has @woken the thread.
 */
static double look(struct keeper *keeper, bool woken)
{
	struct disk *disk = keeper->disk;
	int holder;

	if (!disk->io || disk->fenced || !store_is_active(&disk->store) ||
	    !disk_is_current(disk, disk->config)) {
		set_paused(keeper, false);
		return KEEP_SECONDS;
	}
	holder = find_holder(disk);
	if (holder < 0)
		return KEEP_SECONDS;
	if (holder == NOBODY || (holder == A_KERNEL && !woken))
		image_lock_take(disk);
	set_paused(keeper, holder == A_PROGRAM_UNASKED);
	return holder >= A_PROGRAM ? POLL_SECONDS : KEEP_SECONDS;
}

void image_lock_keep(struct disk *disk)
{
	struct keeper keeper = { disk, .broken = true, .paused = -1 };
	struct timespec next;
	bool woken = false;

	sem_init(&keeper.acquired, 0, 0);
	while (!disk->retired) {
		if (atomic_exchange(&keeper.broken, false) && renew_watch(&keeper))
			keeper.broken = true;
		next = timespec_of(look(&keeper, woken) + monotonic_time());
		woken = !sem_clockwait(&keeper.acquired, CLOCK_MONOTONIC, &next);
	}
	unwatch(&keeper);
	sem_destroy(&keeper.acquired);
}
