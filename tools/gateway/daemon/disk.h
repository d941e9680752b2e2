/* SPDX-License-Identifier: GPL-2.0 */
/* A disk is an image as the daemon serves it: one backstore on one mapping, while those last. */
#ifndef _DAEMON_DISK_H
#define _DAEMON_DISK_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#include "daemon/connection.h"
#include "store.h"

/* This and an image's id are the name of its header object. */
#define HEADER_PREFIX	"rbd_header."

typedef _Atomic rados_ioctx_t atomic_ioctx_t;

/**
 * struct disk - a served image; it is freed with its last reference
 * @next: the next one in the list of served disks
 * @references: one for that list, and one for each thread and request that uses the disk
 * @config: the latest file that has the image. Files are never freed.
 * @name: the image's name
 * @store: the backstore
 * @object: the name of the object with the reservations, which also carries notifications
 * @header: the name of the image's header object, which has its exclusive lock
 * @retired: the disk is no longer served, and its threads are to end
 * @fenced: Ceph refuses the mapping, for good
 * @io: the image's pool, once there is a connection
 * @role_lock: held while the role is changed or read
 * @silent_since: since when the list of writers cannot be read, or 0; under @role_lock
 * @data_pool_checked: the Ceph user is known to have access to the data; under @role_lock
 * @must_yield: another gateway has asked this one to step down
 * @lock_waiters: how many of the daemon's reads may be waiting for the exclusive lock
 * @keeper: what is known of that lock, or NULL on a gateway that stands alone
 * @half_fenced: the writers whose fence a promotion could not make permanent, or NULL
 * @arbiter: the descriptor of the driver's device, or -1 until it serves the backstore
 * @old_driver: that driver knows neither other gateways' port groups nor keys for any ISID
 * @enforce_lock: held while reservations are given to the driver; it guards setting @arbiter
 * @enforced: 1 more than the version that the driver enforces, or 0
 * @settled: 1 more than a version that is known to hold on every gateway, or 0
 */
struct disk {
	struct disk *next;
	atomic_uint references;
	const struct config *_Atomic config;
	const char *name;
	struct store store;
	char object[128];
	char header[128];
	atomic_bool retired;
	atomic_bool fenced;
	atomic_ioctx_t io;
	pthread_mutex_t role_lock;
	double silent_since;
	bool data_pool_checked;
	atomic_bool must_yield;
	atomic_uint lock_waiters;
	struct lock_keeper *keeper;
	struct writers *_Atomic half_fenced;
	atomic_int arbiter;
	bool old_driver;
	pthread_mutex_t enforce_lock;
	atomic_ullong enforced;
	atomic_ullong settled;
};

struct disk *disk_create(const struct config *config, const struct image *image,
			 const struct store *store);
void disk_put(struct disk *disk);
/* Runs @work in a new thread, which holds a reference to the disk. */
void disk_spawn(struct disk *disk, void (*work)(struct disk *disk));
/* Returns whether @config, which may be NULL, has the image, with the same backstore. */
bool disk_is_current(const struct disk *disk, const struct config *config);
/* Sets @io, trying at least once. Returns 0, or -1 after log_error(). */
int disk_connect(struct disk *disk, double deadline);
/* Watches @object, and sets *@handle, which must be 0. Returns 0, or librados's error. */
int disk_watch(struct disk *disk, const char *object, uint64_t *handle,
	       rados_watchcb2_t on_notification, rados_watcherrcb_t on_error, void *arg);
/* Ends the watch, if there is one, and waits for its callbacks. */
void disk_unwatch(struct disk *disk, uint64_t *handle);
/* Returns 0 unless @err is an error of librados. Then it logs "cannot @what", and returns -1. */
int disk_check(const struct disk *disk, int err, const char *what);

static inline const struct image *disk_image(const struct disk *disk)
{
	return config_image(disk->config, disk->name);
}

static inline const char *disk_address(const struct disk *disk)
{
	return disk->store.mapping.address;
}

#endif
