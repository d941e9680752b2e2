// SPDX-License-Identifier: GPL-2.0
#include <err.h>

#include "daemon/drain.h"
#include "daemon/image_lock.h"
#include "daemon/lock_keeper.h"
#include "daemon/log.h"
#include "daemon/rollback.h"
#include "daemon/rollback_object.h"
#include "daemon/writers.h"
#include "lib/clock.h"

#define POLL_SECONDS	0.1
/* Ceph gives a dead client up after 30 s. */
#define GIVE_UP_SECONDS	40

static int check_writers(struct disk *disk, double deadline)
{
	struct writers writers;
	size_t i;

	if (writers_list(disk, &writers, deadline))
		return -1;
	for (i = 0; i < writers.count; i++)
		if (!writers.others[i].fenced)
			return log_error("%s: run this on the gateway that is active, or was last",
					 disk->name);
	return 0;
}

/* Waits until no live program has the lock, and with @free_it until no live kernel has either. */
static int await_lock(struct disk *disk, bool free_it, struct lock_holder *holder, double deadline)
{
	for (deadline = sooner(deadline, GIVE_UP_SECONDS);; sleep_for(POLL_SECONDS)) {
		if (disk_check(disk, image_lock_read(disk->io, disk->header, holder, deadline),
			       "see who has its lock"))
			return -1;
		if (holder->kind == HELD_BY_NOBODY ||
		    (holder->kind == HELD_BY_KERNEL && !free_it) ||
		    image_lock_holder_is_gone(disk, holder->client))
			return 0;
		if (monotonic_time() > deadline)
			return log_error("%s: %s keeps its lock; see \"rbd lock ls\"", disk->name,
					 holder->address);
		if (holder->kind == HELD_BY_KERNEL)
			image_lock_ask_for_release(disk);
	}
}

/* The administrator has dealt with the last rollback, so no gateway's report about that counts. */
static int record(struct disk *disk, bool half_done, const struct lock_holder *holder,
		  double deadline)
{
	uint64_t last = holder->kind == HELD_BY_PROGRAM ? holder->client :
							  lock_keeper_suspect(disk);

	return rollback_object_write(disk, half_done, last, deadline);
}

/* A promotion enters itself as a writer before it reads the record, so one sees the other. */
int rollback_begin(struct disk *disk, double deadline)
{
	struct lock_holder holder;

	if (disk_connect(disk, deadline) || check_writers(disk, deadline) ||
	    await_lock(disk, false, &holder, deadline) || record(disk, true, &holder, deadline))
		return -1;
	warnx("%s: a rollback begins", disk->name);
	return check_writers(disk, deadline) ?: lock_keeper_hold(disk) ?:
	       drain_commands(disk, deadline) ?: await_lock(disk, true, &holder, deadline);
}

int rollback_end(struct disk *disk, double deadline)
{
	if (disk_connect(disk, deadline) || rollback_object_write(disk, false, 0, deadline))
		return -1;
	warnx("%s: the rollback has ended", disk->name);
	lock_keeper_look(disk);
	return 0;
}

int rollback_accept(struct disk *disk, double deadline)
{
	struct lock_holder holder;

	if (disk_connect(disk, deadline) || await_lock(disk, false, &holder, deadline) ||
	    record(disk, false, &holder, deadline) ||
	    (holder.kind == HELD_BY_PROGRAM && image_lock_take(disk)))
		return -1;
	lock_keeper_look(disk);
	return 0;
}
