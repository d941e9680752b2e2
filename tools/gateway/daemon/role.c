// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "control.h"
#include "daemon/barrier.h"
#include "daemon/drain.h"
#include "daemon/enforce.h"
#include "daemon/identity.h"
#include "daemon/image_lock.h"
#include "daemon/lock_keeper.h"
#include "daemon/log.h"
#include "daemon/notify.h"
#include "daemon/repair.h"
#include "daemon/role.h"
#include "daemon/writers.h"
#include "lib/clock.h"

#define DEMOTE_SECONDS	20	/* a gateway that steps down waits this long for its commands */
#define FENCING_SECONDS	5	/* a promotion keeps this much of its time for fencing */
#define MONITOR_SECONDS	2
#define POLL_SECONDS	0.01
/* While Ceph's monitors answer, an active gateway waits this long for an OSD. */
#define OSD_SECONDS	120

static int set_active(struct disk *disk, bool active)
{
	if (store_is_active(&disk->store) == active)
		return 0;
	if (store_set_active(&disk->store, active))
		return log_error("%s: cannot set its ALUA state", disk->name);
	if (config_is_cluster(disk->config))
		warnx("%s: %s", disk->name, active ? "active" : "standby");
	return 0;
}

/* The kernel would only report an I/O error, and only after the old gateway has stepped down. */
static int check_data_pool(struct disk *disk, double deadline)
{
	char pool[256] = "";
	rados_ioctx_t io;
	int err;

	if (disk->data_pool_checked)
		return 0;
	do
		err = barrier_open_data_pool(disk->io, disk->header, &io);
	while (ceph_retries(err, deadline));
	if (err)
		return disk_check(disk, err, "open its data pool");
	/* Any other answer, or none, says nothing against the promotion. */
	if (rados_ioctx_get_id(io) != rados_ioctx_get_id(disk->io))
		err = rados_stat(io, disk->header, NULL, NULL);
	rados_ioctx_get_pool_name(io, pool, sizeof(pool));
	rados_ioctx_destroy(io);
	if (err == -EPERM)
		return log_error("%s: client.%s lacks the capability osd 'profile rbd pool=%s' %s",
				 disk->name, disk->config->ceph_user, pool, "for its data pool");
	disk->data_pool_checked = true;
	return 0;
}

/* A promotion may stall for any time. One that is stale must neither ask nor fence anyone. */
static int may_go_on(struct disk *disk, const struct writers *writers, double deadline)
{
	if (monotonic_time() > deadline)
		return log_error("%s: out of time; is Ceph answering?", disk->name);
	if (disk->must_yield || (writers && !writers->has_self))
		return log_error("%s: another gateway has taken it over meanwhile", disk->name);
	if (!disk_is_current(disk, disk->config))
		return log_error("%s: it has been mapped anew meanwhile", disk->name);
	return 0;
}

static int list_writers(struct disk *disk, struct writers *writers, double deadline)
{
	return writers_list(disk, writers, deadline) ?: may_go_on(disk, writers, deadline);
}

static bool has_live_writer(const struct writers *writers, const struct notify *answered)
{
	const struct writer *other;

	for (other = writers->others; other < writers->others + writers->count; other++)
		if (!other->fenced && (!answered || notify_has_reached(answered, other->address)))
			return true;
	return false;
}

static void start_asking(struct disk *disk, const struct writers *writers, struct notify *notify)
{
	char text[sizeof(NOTIFY_YIELD) + sizeof(writers->others)] = NOTIFY_YIELD;
	size_t i;

	for (i = 0; i < writers->count; i++)
		strcat(strcat(text, writers->others[i].address), " ");
	notify_start(notify, disk, text);
}

/* Waits while one of @writers may yet step down, and keeps that list up to date. */
static int await_yielding(struct disk *disk, struct writers *writers, const struct notify *notify,
			  double deadline)
{
	double last = sooner(deadline - FENCING_SECONDS, DEMOTE_SECONDS);

	for (;;) {
		bool over = notify_is_over(notify);

		if (list_writers(disk, writers, deadline))
			return -1;
		if (!has_live_writer(writers, over ? notify : NULL) ||
		    (over && monotonic_time() > last))
			return 0;
		sleep_for(POLL_SECONDS);
	}
}

static int fence_all(struct disk *disk, const struct writers *writers, double deadline)
{
	size_t i;

	for (i = 0; i < writers->count; i++)
		if (writers_fence(disk, writers->others[i].address, deadline))
			return -1;
	return 0;
}

/* When it broke the lock, the kernel cut each fence down to an hour, so they are renewed. */
static int finish_fencing(struct disk *disk, const struct writers *writers, double deadline)
{
	size_t i;

	if (fence_all(disk, writers, deadline))
		return -1;
	for (i = 0; i < writers->count; i++)
		if (writers_remove(disk, writers->others[i].address, deadline))
			return -1;
	return 0;
}

/* Hosts may find the path before the lock is taken. Their commands wait for that. */
static int activate(struct disk *disk, double deadline)
{
	int err;

	lock_keeper_begin_promotion(disk);
	err = set_active(disk, true);
	/* set_active() goes by the backstore's name, which a new backstore may have had by then. */
	if (!err && !disk_is_current(disk, disk->config))
		err = may_go_on(disk, NULL, deadline);
	err = err ?: image_lock_take(disk);
	lock_keeper_end_promotion(disk, !err);
	return err;
}

static int take_over(struct disk *disk, const struct writers *writers, double deadline)
{
	size_t i;

	for (i = 0; i < writers->count && config_is_cluster(disk->config); i++)
		warnx("%s: fencing %s", disk->name, writers->others[i].address);
	if (fence_all(disk, writers, deadline) || may_go_on(disk, NULL, deadline) ||
	    activate(disk, deadline))
		return -1;
	if (!finish_fencing(disk, writers, deadline))
		return 0;
	if (!config_is_cluster(disk->config))
		return -1;
	free(atomic_exchange(&disk->half_fenced,
			     memcpy(must(malloc(sizeof(*writers))), writers, sizeof(*writers))));
	return 0;
}

/* If this fails, the gateway stays listed, and the next promotion fences it. */
static int demote(struct disk *disk, double deadline)
{
	return set_active(disk, false) ?:
	       drain_commands(disk, sooner(deadline, DEMOTE_SECONDS)) ?:
	       disk_connect(disk, deadline) ?: writers_remove(disk, disk_address(disk), deadline);
}

/* A rollback that begins meanwhile either finds this gateway in the list, or is found here. */
static int enter(struct disk *disk, double deadline)
{
	if (writers_enter(disk, deadline))
		return -1;
	if (!config_is_cluster(disk->config) || !lock_keeper_check(disk, deadline))
		return 0;
	if (!store_is_active(&disk->store))
		demote(disk, deadline);
	return -1;
}

static int promote(struct disk *disk, double deadline)
{
	bool shared = config_is_cluster(disk->config);
	struct writers writers;
	struct notify notify;
	int err;

	if (may_go_on(disk, NULL, deadline) || check_data_pool(disk, deadline) ||
	    (shared && (identity_check(disk, deadline) || lock_keeper_check(disk, deadline))))
		return -1;
	if (may_go_on(disk, NULL, deadline) || enter(disk, deadline) ||
	    (shared && enforce_latest(disk, deadline)) || list_writers(disk, &writers, deadline))
		return -1;
	if (!shared || !has_live_writer(&writers, NULL))
		return take_over(disk, &writers, deadline);
	start_asking(disk, &writers, &notify);
	err = await_yielding(disk, &writers, &notify, deadline) ?:
	      take_over(disk, &writers, deadline);
	notify_end(&notify);
	return err;
}

int role_promote(struct disk *disk, double deadline)
{
	bool was_active;
	int err;

	if (disk_connect(disk, deadline))
		return -1;
	if (disk->fenced || mapping_is_fenced(&disk->store.mapping))
		return log_error("%s: this gateway is fenced; %s", disk->name,
				 config_is_cluster(disk->config) ?
				 "it will be a standby again in a moment" :
				 "run gateway-setup stop, and then start");
	pthread_mutex_lock(&disk->role_lock);
	disk->must_yield = false;
	disk->silent_since = 0;
	was_active = store_is_active(&disk->store);
	err = promote(disk, deadline);
	if (err && !was_active)
		set_active(disk, false);
	pthread_mutex_unlock(&disk->role_lock);
	return err;
}

int role_demote(struct disk *disk, double deadline)
{
	int err;

	pthread_mutex_lock(&disk->role_lock);
	err = demote(disk, deadline);
	pthread_mutex_unlock(&disk->role_lock);
	return err;
}

void role_yield(struct disk *disk)
{
	pthread_mutex_lock(&disk->role_lock);
	if (disk->must_yield)
		demote(disk, monotonic_time() + DEMOTE_SECONDS);
	disk->must_yield = false;
	pthread_mutex_unlock(&disk->role_lock);
}

/*
 * If the monitors answer and the image's OSD does not, that OSD is slow or has crashed, and every
 * gateway would wait for it. Staying active is safe, since a fence does not rely on this gateway.
 */
static bool only_an_osd_is_silent(struct disk *disk, double asked)
{
	disk->silent_since = disk->silent_since ?: asked;
	return ceph_monitors_answer() && monotonic_time() < disk->silent_since + OSD_SECONDS;
}

static int look(struct disk *disk, double deadline)
{
	double asked = monotonic_time();
	struct writers writers;

	if (!store_is_active(&disk->store))
		return ROLE_STANDBY;
	if (disk_connect(disk, deadline))
		return -1;
	while (writers_list(disk, &writers, 0)) {
		if (only_an_osd_is_silent(disk, asked))
			return ROLE_ACTIVE;
		if (monotonic_time() > deadline)
			return -1;
		sleep_for(POLL_SECONDS);
	}
	disk->silent_since = 0;
	if (writers.has_self)
		return ROLE_ACTIVE;
	return set_active(disk, false) ?: ROLE_FENCED;
}

/* A standby answers at once, even while it waits for Ceph to finish stepping down. */
int role_get(struct disk *disk, double deadline)
{
	int role;

	if (disk->fenced)
		return ROLE_FENCED;
	if (!store_is_active(&disk->store))
		return ROLE_STANDBY;
	pthread_mutex_lock(&disk->role_lock);
	role = look(disk, deadline);
	pthread_mutex_unlock(&disk->role_lock);
	return role;
}

void role_monitor(struct disk *disk)
{
	struct writers *half_fenced = NULL;

	for (; !disk->retired; sleep_for(MONITOR_SECONDS)) {
		half_fenced = half_fenced ?: atomic_exchange(&disk->half_fenced, NULL);
		if (half_fenced && !finish_fencing(disk, half_fenced, 0)) {
			free(half_fenced);
			half_fenced = NULL;
		}
		if (!disk->fenced && disk_is_current(disk, disk->config) &&
		    mapping_is_fenced(&disk->store.mapping) &&
		    disk_is_current(disk, disk->config)) {
			warnx("%s: this gateway is fenced", disk->name);
			disk->fenced = true;
			set_active(disk, false);
			repair_request(true);
		} else if (disk->fenced) {
			repair_request(false);
		}
	}
	free(half_fenced);
}
