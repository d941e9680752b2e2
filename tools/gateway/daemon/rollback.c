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

/* With @fence, other writers are fenced and not refused. */
static int check_writers(struct disk *disk, bool fence, double deadline)
{
	struct writers writers;
	size_t i;

	if (writers_list(disk, &writers, deadline))
		return -1;
	for (i = 0; i < writers.count; i++) {
		if (writers.others[i].fenced)
			continue;
		if (!fence)
			return log_error("%s: run this on the gateway that is active, or was last",
					 disk->name);
		warnx("%s: fencing %s for a rollback", disk->name, writers.others[i].address);
		if (writers_shut_out(disk, writers.others[i].address, deadline))
			return -1;
	}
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

/* A promotion reads the record after it has entered itself as a writer, so one sees the other. */
static int free_the_image(struct disk *disk, double deadline)
{
	struct lock_holder holder;

	return check_writers(disk, false, deadline) ?: lock_keeper_hold(disk) ?:
	       drain_commands(disk, deadline) ?: await_lock(disk, true, &holder, deadline);
}

/*
 * No promotion succeeds while an image is half done, so none would fence a gateway that has died in
 * a rollback. Nor does any gateway serve the image then, so any may repeat the rollback.
 */
int rollback_begin(struct disk *disk, double deadline)
{
	int half_done = disk_connect(disk, deadline) ?: rollback_object_read(disk, deadline);
	struct lock_holder holder;

	if (half_done < 0 || await_lock(disk, false, &holder, deadline) ||
	    check_writers(disk, half_done, deadline) || record(disk, true, &holder, deadline))
		return -1;
	warnx("%s: a rollback begins", disk->name);
	if (!free_the_image(disk, deadline))
		return 0;
	return log_error("%s; hosts wait until the rollback is repeated or confirmed",
			 log_last_error());
}

/* A gateway that has missed the end of this rollback must not report it as interrupted. */
int rollback_end(struct disk *disk, double deadline)
{
	if (disk_connect(disk, deadline) ||
	    rollback_object_write(disk, false, lock_keeper_last_program(disk), deadline))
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
