// SPDX-License-Identifier: GPL-2.0
/*
 * The rbd driver asks for the lock for any I/O, and librbd then cancels what it is doing. A flatten
 * or sparsify starts again from the beginning, and a rollback fails half done. So hosts get BUSY
 * from when a program asks for the lock until this gateway has it back.
 *
 * A rollback never asks: it begins only if the lock is free, and the active gateway does not leave
 * it so. If a program gets the lock without asking, and dies with it or loses it without having
 * reported success, the image is recorded as half done.
 */
#include <err.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include <linux/tcm_iscsi.h>

#include "control.h"
#include "daemon/drain.h"
#include "daemon/image_lock.h"
#include "daemon/lock_keeper.h"
#include "daemon/log.h"
#include "daemon/rollback_object.h"
#include "lib/clock.h"

#define ASKERS		8
/* A program that has asked for the lock gets this long to take it. */
#define ASKING_SECONDS	2
/* One that has lost it gets this long to show that its operation was not a rollback. */
#define SUSPECT_SECONDS	5
/* Shorter waits for a program, as for a snapshot, are not worth a report. */
#define BRIEF_SECONDS	5
#define IDLE_SECONDS	30
#define BUSY_SECONDS	0.5
#define RETRY_SECONDS	2
#define POLL_SECONDS	0.05

#define HALF_DONE_MESSAGE \
	"a rollback may be half done; unless it is still running, run \"rollback\" or \"confirm\""

/* What a program that has the lock is known to do. */
enum activity { UNKNOWN, WHAT_IT_ASKED_FOR, FINISHED };

/**
 * struct lock_keeper - what is known of a disk's lock
 * @disk: the disk
 * @watch: librados's handle for the watch on the header, or 0
 * @broken: that watch must be made anew
 * @wake: posted for each event
 * @looking: held during a look at Ceph, and taken before @mutex
 * @mutex: guards all that follows
 * @events: how many notifications have told of the lock
 * @askers: the programs that have asked for it, and have not had it since
 * @requests: how many have been entered there
 * @asked_until: until when the last of them is expected to take it
 * @passing_until: until when a free lock is left to the kernel that has asked for it
 * @program: the program that has it, or 0
 * @activity: what that one does
 * @program_since: since when it has the lock
 * @last: the last program that has lost it, or 0
 * @suspect: a program that has lost the lock with its activity unknown, or 0
 * @suspect_until: when that is to be recorded in Ceph
 * @half_done: Ceph has such a record
 * @promoting: a promotion is taking the lock
 * @unanswered: the id of a notification whose sender waits for the next look, or 0
 * @paused: what the driver was last told, or -1
 */
struct lock_keeper {
	struct disk *disk;
	uint64_t watch;
	atomic_bool broken;
	sem_t wake;
	pthread_mutex_t looking;
	pthread_mutex_t mutex;
	unsigned int events;
	uint64_t askers[ASKERS];
	unsigned int requests;
	double asked_until;
	double passing_until;
	uint64_t program;
	enum activity activity;
	double program_since;
	uint64_t last;
	uint64_t suspect;
	double suspect_until;
	bool half_done;
	bool promoting;
	uint64_t unanswered;
	int paused;
};

struct lock_keeper *lock_keeper_create(struct disk *disk)
{
	struct lock_keeper *keeper = must(malloc(sizeof(*keeper)));

	*keeper = (struct lock_keeper){
		.disk = disk,
		.broken = true,
		.looking = PTHREAD_MUTEX_INITIALIZER,
		.mutex = PTHREAD_MUTEX_INITIALIZER,
		.paused = -1,
	};
	sem_init(&keeper->wake, 0, 0);
	return keeper;
}

static bool is_serving(const struct disk *disk)
{
	return !disk->fenced && store_is_active(&disk->store) &&
	       disk_is_current(disk, disk->config);
}

/* The functions from here to note_event() need the keeper's mutex. */
static bool hosts_must_wait(const struct lock_keeper *keeper)
{
	return keeper->program || keeper->suspect || keeper->half_done || keeper->promoting ||
	       monotonic_time() < keeper->asked_until;
}

/* An earlier daemon may have left the backstore paused, so the first call always tells. */
static void set_paused(struct lock_keeper *keeper, bool paused)
{
	struct disk *disk = keeper->disk;
	__u32 value = paused;

	if (keeper->paused == paused || disk->arbiter < 0)
		return;
	/* The driver of an earlier release cannot pause. */
	if (ioctl(disk->arbiter, TCMI_ARBITER_PAUSE, &value) && paused)
		log_error("%s: cannot hold its hosts back: %m", disk->name);
	else
		keeper->paused = paused;
}

static uint64_t *find_asker(struct lock_keeper *keeper, uint64_t client)
{
	uint64_t *asker;

	for (asker = keeper->askers; asker < keeper->askers + ASKERS; asker++)
		if (*asker == client)
			return asker;
	return NULL;
}

/* @program is 0 if a kernel has the lock now, or nobody. */
static void set_program(struct lock_keeper *keeper, uint64_t program)
{
	uint64_t *asker = program ? find_asker(keeper, program) : NULL;

	if (keeper->program == program)
		return;
	if (keeper->program && keeper->activity == UNKNOWN) {
		/* There is no room to wait for two, so the second is recorded at once. */
		keeper->suspect_until = keeper->suspect ? 0 : monotonic_time() + SUSPECT_SECONDS;
		keeper->suspect = keeper->program;
	}
	keeper->last = keeper->program ?: keeper->last;
	keeper->program = program;
	keeper->program_since = monotonic_time();
	keeper->activity = asker ? WHAT_IT_ASKED_FOR : UNKNOWN;
	if (asker) {
		*asker = 0;
		keeper->asked_until = 0;
	}
}

/* An interrupted rollback sends nothing more. Any other operation succeeds, or asks again. */
static void acquit(struct lock_keeper *keeper, uint64_t client)
{
	if (keeper->suspect == client && keeper->suspect_until)
		keeper->suspect = 0;
}

/*
 * Returns whether the sender should wait for the next look. One that asks then finds the commands
 * drained, and one that ends leaves the lock with this gateway, and not free for a rollback.
 */
static bool note_event(struct lock_keeper *keeper, enum lock_event event, uint64_t from)
{
	keeper->events++;
	switch (event) {
	case LOCK_KERNEL_ACQUIRED:
		set_program(keeper, 0);
		return false;
	case LOCK_KERNEL_RELEASED:
		keeper->passing_until = monotonic_time() + BUSY_SECONDS;
		return false;
	case LOCK_PROGRAM_ASKS:
		acquit(keeper, from);
		if (keeper->program == from)
			return false;
		if (!find_asker(keeper, from))
			keeper->askers[keeper->requests++ % ASKERS] = from;
		keeper->asked_until = monotonic_time() + ASKING_SECONDS;
		return keeper->paused <= 0;
	case LOCK_PROGRAM_ACQUIRED:
		keeper->passing_until = 0;
		set_program(keeper, from);
		return false;
	case LOCK_PROGRAM_FINISHED:
		acquit(keeper, from);
		if (keeper->program == from)
			keeper->activity = FINISHED;
		return false;
	case LOCK_PROGRAM_RELEASED:
		if (keeper->program == from)
			set_program(keeper, 0);
		return true;
	default:
		return false;
	}
}

static void on_notification(void *arg, uint64_t id, uint64_t handle, uint64_t from,
			    void *data, size_t size)
{
	enum lock_event event = image_lock_decode(data, size);
	struct lock_keeper *keeper = arg;
	struct disk *disk = keeper->disk;
	bool serving, waits = false;

	if (event != LOCK_NO_EVENT) {
		pthread_mutex_lock(&keeper->mutex);
		waits = note_event(keeper, event, from);
		serving = is_serving(disk);
		if (serving && hosts_must_wait(keeper))
			set_paused(keeper, true);
		waits &= serving && !keeper->unanswered;
		if (waits)
			keeper->unanswered = id;
		pthread_mutex_unlock(&keeper->mutex);
		sem_post(&keeper->wake);
	}
	if (!waits)
		rados_notify_ack(disk->io, disk->header, id, handle, NULL, 0);
}

static void on_error(void *arg, uint64_t handle, int err)
{
	struct lock_keeper *keeper = arg;

	keeper->broken = true;
	sem_post(&keeper->wake);
}

static int report_suspect(struct lock_keeper *keeper)
{
	uint64_t suspect;

	pthread_mutex_lock(&keeper->mutex);
	suspect = monotonic_time() > keeper->suspect_until ? keeper->suspect : 0;
	pthread_mutex_unlock(&keeper->mutex);
	if (!suspect)
		return 0;
	if (rollback_object_report(keeper->disk, suspect))
		return -1;
	pthread_mutex_lock(&keeper->mutex);
	if (keeper->suspect == suspect)
		keeper->suspect = 0;
	pthread_mutex_unlock(&keeper->mutex);
	return 0;
}

/* Brings the keeper up to date, even if it has missed notifications. It needs @looking. */
static int refresh(struct lock_keeper *keeper, struct lock_holder *holder, double deadline)
{
	struct disk *disk = keeper->disk;
	unsigned int events;
	int half_done;

	pthread_mutex_lock(&keeper->mutex);
	events = keeper->events;
	pthread_mutex_unlock(&keeper->mutex);
	half_done = report_suspect(keeper) ?: rollback_object_read(disk, deadline);
	if (half_done < 0 ||
	    disk_check(disk, image_lock_read(disk->io, disk->header, holder, deadline),
		       "see who has its lock"))
		return -1;
	/* The header's OSD has sent its earlier notifications before that answer. */
	rados_watch_flush(rados_ioctx_get_cluster(disk->io));
	pthread_mutex_lock(&keeper->mutex);
	if (half_done && !keeper->half_done)
		warnx("%s: it is not served while a rollback may be half done", disk->name);
	keeper->half_done = half_done;
	if (keeper->events == events)
		set_program(keeper, holder->kind == HELD_BY_PROGRAM ? holder->client : 0);
	pthread_mutex_unlock(&keeper->mutex);
	return 0;
}

/* Tells whether a program has died with the lock, which it had @asked for or had found free. */
static bool holder_has_died(struct lock_keeper *keeper, const struct lock_holder *holder,
			    bool asked)
{
	struct disk *disk = keeper->disk;
	struct lock_holder now;
	bool possible;

	pthread_mutex_lock(&keeper->mutex);
	possible = keeper->program && keeper->program == holder->client && !keeper->half_done &&
		   (keeper->activity == WHAT_IT_ASKED_FOR) == asked &&
		   monotonic_time() > keeper->program_since + BRIEF_SECONDS;
	pthread_mutex_unlock(&keeper->mutex);
	/* One that has just ended well is gone too, but has released the lock before. */
	return possible && image_lock_holder_is_gone(disk, holder->client) &&
	       !image_lock_read(disk->io, disk->header, &now, 0) && now.client == holder->client;
}

/* A standby takes the lock when it maps the image, and a program may have died with it. */
static bool should_take(struct lock_keeper *keeper, const struct lock_holder *holder)
{
	struct disk *disk = keeper->disk;
	bool wanted;

	if (!strcmp(holder->address, disk_address(disk)) || !is_serving(disk))
		return false;
	pthread_mutex_lock(&keeper->mutex);
	wanted = !hosts_must_wait(keeper) &&
		 (holder->kind != HELD_BY_NOBODY || monotonic_time() > keeper->passing_until);
	pthread_mutex_unlock(&keeper->mutex);
	return wanted || holder_has_died(keeper, holder, true);
}

/* Returns the seconds until the next look, if no event comes first. */
static double look(struct lock_keeper *keeper)
{
	struct disk *disk = keeper->disk;
	struct lock_holder holder;
	bool unsettled;
	int err;

	pthread_mutex_lock(&keeper->looking);
	err = !disk->io || refresh(keeper, &holder, 0);
	if (!err && should_take(keeper, &holder))
		err = image_lock_take(disk) || refresh(keeper, &holder, 0);
	else if (!err && holder_has_died(keeper, &holder, false))
		err = rollback_object_report(disk, holder.client) || refresh(keeper, &holder, 0);
	pthread_mutex_lock(&keeper->mutex);
	unsettled = hosts_must_wait(keeper);
	if (!keeper->promoting && !is_serving(disk))
		set_paused(keeper, false);
	else if (unsettled || (!err && holder.kind == HELD_BY_KERNEL))
		set_paused(keeper, unsettled);
	unsettled |= keeper->paused || (!err && holder.kind == HELD_BY_NOBODY && is_serving(disk));
	pthread_mutex_unlock(&keeper->mutex);
	pthread_mutex_unlock(&keeper->looking);
	return err ? RETRY_SECONDS : unsettled ? BUSY_SECONDS : IDLE_SECONDS;
}

static double look_and_answer(struct lock_keeper *keeper)
{
	struct disk *disk = keeper->disk;
	double seconds;
	uint64_t id;

	pthread_mutex_lock(&keeper->mutex);
	id = keeper->unanswered;
	pthread_mutex_unlock(&keeper->mutex);
	if (id)
		drain_commands(disk, monotonic_time() + ASKING_SECONDS / 2.0);
	seconds = look(keeper);
	if (!id)
		return seconds;
	rados_notify_ack(disk->io, disk->header, id, keeper->watch, NULL, 0);
	pthread_mutex_lock(&keeper->mutex);
	keeper->unanswered = 0;
	pthread_mutex_unlock(&keeper->mutex);
	return seconds;
}

static int renew_watch(struct lock_keeper *keeper)
{
	struct disk *disk = keeper->disk;

	disk_unwatch(disk, &keeper->watch);
	return disk_connect(disk, 0) ?:
	       disk_check(disk, disk_watch(disk, disk->header, &keeper->watch, on_notification,
					   on_error, keeper), "watch its lock");
}

void lock_keeper_serve(struct disk *disk)
{
	struct lock_keeper *keeper = disk->keeper;
	struct timespec soon;
	double next = 0;

	while (!disk->retired) {
		if (atomic_exchange(&keeper->broken, false) && renew_watch(keeper))
			keeper->broken = true;
		if (keeper->broken || monotonic_time() >= next)
			next = look_and_answer(keeper) + monotonic_time();
		soon = timespec_of(sooner(next, RETRY_SECONDS));
		if (!sem_clockwait(&keeper->wake, CLOCK_MONOTONIC, &soon) || keeper->broken)
			next = 0;
		while (!sem_trywait(&keeper->wake))
			next = 0;
	}
	disk_unwatch(disk, &keeper->watch);
}

void lock_keeper_look(struct disk *disk)
{
	look(disk->keeper);
	sem_post(&disk->keeper->wake);
}

/* An operation that has asked for the lock starts again after a promotion, so it is no obstacle. */
int lock_keeper_check(struct disk *disk, double deadline)
{
	double last = sooner(deadline, SUSPECT_SECONDS + BUSY_SECONDS);
	struct lock_keeper *keeper = disk->keeper;
	struct lock_holder holder;
	bool half_done, in_doubt;
	int err;

	for (;; sleep_for(POLL_SECONDS)) {
		pthread_mutex_lock(&keeper->looking);
		err = refresh(keeper, &holder, deadline);
		pthread_mutex_unlock(&keeper->looking);
		if (err)
			return -1;
		pthread_mutex_lock(&keeper->mutex);
		half_done = keeper->half_done;
		in_doubt = keeper->suspect ||
			   (keeper->program && keeper->activity != WHAT_IT_ASKED_FOR);
		pthread_mutex_unlock(&keeper->mutex);
		if (half_done)
			return log_error("%s: " HALF_DONE_MESSAGE, disk->name);
		if (!in_doubt)
			return 0;
		if (monotonic_time() > last)
			return log_error("%s: " ROLLBACK_MESSAGE, disk->name);
	}
}

int lock_keeper_hold(struct disk *disk)
{
	struct lock_keeper *keeper = disk->keeper;
	bool held;

	lock_keeper_look(disk);
	pthread_mutex_lock(&keeper->mutex);
	held = keeper->half_done && (keeper->paused > 0 || !is_serving(disk));
	pthread_mutex_unlock(&keeper->mutex);
	return held ? 0 : log_error("%s: cannot hold its hosts back", disk->name);
}

static void set_promoting(struct lock_keeper *keeper, bool promoting)
{
	pthread_mutex_lock(&keeper->mutex);
	keeper->promoting = promoting;
	if (promoting)
		set_paused(keeper, true);
	pthread_mutex_unlock(&keeper->mutex);
}

void lock_keeper_begin_promotion(struct disk *disk)
{
	if (disk->keeper)
		set_promoting(disk->keeper, true);
}

void lock_keeper_end_promotion(struct disk *disk, bool taken)
{
	if (!disk->keeper)
		return;
	set_promoting(disk->keeper, false);
	if (taken)
		look(disk->keeper);
	sem_post(&disk->keeper->wake);
}

const char *lock_keeper_obstacle(struct disk *disk)
{
	struct lock_keeper *keeper = disk->keeper;
	const char *text = NULL;

	pthread_mutex_lock(&keeper->mutex);
	if (keeper->half_done)
		text = HALF_DONE_MESSAGE;
	else if (keeper->program && monotonic_time() > keeper->program_since + BRIEF_SECONDS)
		text = "hosts wait while a program has its lock; see \"rbd lock ls\"";
	pthread_mutex_unlock(&keeper->mutex);
	return text;
}

static uint64_t read_client(struct lock_keeper *keeper, const uint64_t *field)
{
	uint64_t client;

	pthread_mutex_lock(&keeper->mutex);
	client = *field;
	pthread_mutex_unlock(&keeper->mutex);
	return client;
}

uint64_t lock_keeper_last_program(struct disk *disk)
{
	return read_client(disk->keeper, &disk->keeper->last);
}

uint64_t lock_keeper_suspect(struct disk *disk)
{
	return read_client(disk->keeper, &disk->keeper->suspect);
}
