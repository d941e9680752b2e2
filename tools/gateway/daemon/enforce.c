// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "daemon/enforce.h"
#include "daemon/log.h"
#include "daemon/notify.h"
#include "daemon/pr_object.h"
#include "daemon/writers.h"
#include "lib/clock.h"

/*
 * A writer may miss this many notifications. They are counted, not timed, since this machine may be
 * the one that stalls.
 */
#define ROUNDS		5
#define ROUND_SECONDS	1

static int become_arbiter(struct disk *disk)
{
	int fd;

	if (disk->arbiter >= 0)
		return 0;
	fd = open("/dev/" TCMI_ARBITER_DEVICE, O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (fd >= 0 && !ioctl(fd, TCMI_ARBITER_SERVE, &disk->store.index)) {
		disk->old_driver = ioctl(fd, TCMI_ARBITER_GROUPS, &(__u32){ 1 });
		disk->arbiter = fd;
		return 0;
	}
	log_error("%s: cannot serve it through /dev/" TCMI_ARBITER_DEVICE ": %m", disk->name);
	if (fd >= 0)
		close(fd);
	return -1;
}

static int install(struct disk *disk, const struct pr_state *state)
{
	size_t count = state->key_count + state->notice_count;
	struct tcmi_arbiter_rule *array = must(calloc(count + 1, sizeof(*array)));
	struct tcmi_arbiter_rules rules = {
		.version = state->version,
		.rules = (uintptr_t)array,
		.count = pr_rules(state, array),
		.type = state->type,
	};
	int err;

	for (size_t i = 0; i < rules.count && disk->old_driver; i++)
		array[i].flags &= ~TCMI_RULE_ANY_ISID;
	err = TEMP_FAILURE_RETRY(ioctl(disk->arbiter, TCMI_ARBITER_ENFORCE, &rules));
	if (err)
		log_error("%s: the driver does not take its reservations: %m", disk->name);
	else
		disk->enforced = state->version + 1;
	free(array);
	return err;
}

/* Reads and enforces the stored reservations, unless @disk->enforced has reached @enough. */
static int read_and_enforce(struct disk *disk, uint64_t enough, double deadline)
{
	struct pr_object *object;
	int err = 0;

	if (disk->enforced >= enough)
		return 0;
	pthread_mutex_lock(&disk->enforce_lock);
	if (disk->enforced < enough) {
		object = pr_object_new();
		err = disk_connect(disk, deadline) ?: pr_object_read(disk, object, deadline) ?:
		      become_arbiter(disk) ?: install(disk, &object->state);
		free(object);
	}
	pthread_mutex_unlock(&disk->enforce_lock);
	return err;
}

int enforce_latest(struct disk *disk, double deadline)
{
	return read_and_enforce(disk, UINT64_MAX, deadline);
}

int enforce_here(struct disk *disk, uint64_t version, double deadline)
{
	return read_and_enforce(disk, version + 1, deadline);
}

/* Enforces a state that the caller has just read or stored, unless a later one holds already. */
static int enforce_state(struct disk *disk, const struct pr_state *state)
{
	int err = 0;

	if (disk->enforced > state->version)
		return 0;
	pthread_mutex_lock(&disk->enforce_lock);
	if (disk->enforced <= state->version)
		err = become_arbiter(disk) ?: install(disk, state);
	pthread_mutex_unlock(&disk->enforce_lock);
	return err;
}

/*
 * Notifies the gateways once, and lists in @writers those that could write and have not answered.
 */
static int notify_round(struct disk *disk, uint64_t version, struct writers *writers,
			double deadline)
{
	struct writer *other;
	struct notify notify;
	size_t count = 0;
	char text[32];
	int err;

	snprintf(text, sizeof(text), NOTIFY_UPDATE "%" PRIu64, version);
	notify_start(&notify, disk, text);
	err = disk_check(disk, notify_wait(&notify), "reach the other gateways") ?:
	      writers_list(disk, writers, deadline);
	if (!err) {
		for (other = writers->others; other < writers->others + writers->count; other++)
			if (!other->fenced && !notify_has_reached(&notify, other->address))
				writers->others[count++] = *other;
		writers->count = count;
	}
	notify_end(&notify);
	return err;
}

/* Keeps in @silent only the writers that are in @again too. */
static void intersect(struct writers *silent, const struct writers *again)
{
	size_t i, j, count = 0;

	for (i = 0; i < silent->count; i++)
		for (j = 0; j < again->count; j++)
			if (!strcmp(silent->others[i].address, again->others[j].address))
				silent->others[count++] = again->others[j];
	silent->count = count;
}

/* A writer that enters the list after the first round reads the reservations by itself. */
int enforce_everywhere(struct disk *disk, const struct pr_state *state, double deadline)
{
	uint64_t version = state->version;
	double start = monotonic_time(), left;
	struct writers silent, again;
	unsigned int rounds;
	size_t i;

	if (disk->settled == version + 1)
		return 0;
	/* In version 0 nothing was ever reserved, so the other gateways need not be told. */
	if (!version)
		return enforce_state(disk, state);
	if (enforce_state(disk, state) || notify_round(disk, version, &silent, deadline))
		return -1;
	for (rounds = 1; silent.count && rounds < ROUNDS; rounds++) {
		/*
		 * A daemon that is restarting has no watch, so the last round may have ended at
		 * once.
		 */
		left = start + rounds * ROUND_SECONDS - monotonic_time();
		if (left > 0)
			sleep_for(left);
		if (notify_round(disk, version, &again, deadline))
			return -1;
		intersect(&silent, &again);
	}
	for (i = 0; i < silent.count; i++) {
		warnx("%s: fencing %s, which does not take new reservations", disk->name,
		      silent.others[i].address);
		if (writers_shut_out(disk, silent.others[i].address, deadline))
			return -1;
	}
	disk->settled = version + 1;
	return 0;
}
