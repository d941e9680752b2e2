// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "daemon/arbiter.h"
#include "daemon/enforce.h"
#include "daemon/log.h"
#include "daemon/port_groups.h"
#include "daemon/pr_object.h"
#include "lib/clock.h"

/* No change begins later than this. With the 5 s of a call to Ceph, it fills the driver's limit. */
#define COMMAND_SECONDS	5

#define MAINTENANCE_IN	0xa3

/* BUSY is the answer to a command that has not run. */
static const struct tcmi_arbiter_answer busy = { .status = 0x08 };
/* A command that may have run gets ABORTED COMMAND, LOGICAL UNIT COMMUNICATION FAILURE. */
static const struct tcmi_arbiter_answer unsure = { .status = 0x02, .key = 0x0b, .asc = 0x08 };

static bool execute(struct disk *disk, struct pr_state *state,
		    const struct tcmi_arbiter_command *command, struct pr_answer *answer)
{
	const struct config *config = disk->config;
	const struct target *target = config_image(config, disk->name)->target;
	struct pr_port *ports = must(calloc(config->gateway_count, sizeof(*ports)));
	bool changed;
	size_t i;

	for (i = 0; i < config->gateway_count; i++) {
		ports[i].tpgt = config->gateways[i].number;
		ports[i].relative = config_relative_port(config, target, &config->gateways[i]);
	}
	changed = pr_execute(state, ports, config->gateway_count, !disk->old_driver, command,
			     answer);
	free(ports);
	return changed;
}

/*
 * Returns the answer to give in place of @answer, or NULL. Even a command that changes nothing
 * waits until the state that it has seen is enforced everywhere, since the gateway that stored that
 * state may have died before it had done so.
 */
static const struct tcmi_arbiter_answer *decide(struct disk *disk, struct pr_object *object,
						const struct tcmi_arbiter_command *command,
						struct pr_answer *answer)
{
	double deadline = monotonic_time() + COMMAND_SECONDS;
	bool changed;
	int outcome;

	do {
		if (pr_object_read(disk, object, deadline) || monotonic_time() > deadline)
			return &busy;
		changed = execute(disk, &object->state, command, answer);
		outcome = changed ? pr_object_swap(disk, object) : 0;
	} while (outcome > 0);
	if (outcome || enforce_everywhere(disk, &object->state, deadline))
		return changed ? &unsure : &busy;
	return NULL;
}

/* The driver does not wait long for this answer, so it is no error if it comes too late. */
static void answer_for_groups(struct disk *disk, uint64_t id, struct pr_answer *answer)
{
	answer->head = (struct tcmi_arbiter_answer){ .id = id };
	answer->length = port_groups_describe(disk, answer->data, sizeof(answer->data));
	if (write(disk->arbiter, answer, sizeof(answer->head) + answer->length) < 0 &&
	    errno != ENOENT)
		log_error("%s: the driver does not take its port groups: %m", disk->name);
}

static void answer_one(struct disk *disk, struct pr_answer *answer)
{
	const struct tcmi_arbiter_answer *instead;
	struct tcmi_arbiter_command command;
	struct pr_object *object;

	if (read(disk->arbiter, &command, sizeof(command)) != sizeof(command))
		return;
	if (command.cdb[0] == MAINTENANCE_IN) {
		answer_for_groups(disk, command.id, answer);
		return;
	}
	object = pr_object_new();
	instead = decide(disk, object, &command, answer);
	free(object);
	if (instead) {
		answer->head = *instead;
		answer->length = 0;
	}
	answer->head.id = command.id;
	/* The write fails if the host has aborted the command. */
	if (write(disk->arbiter, answer, sizeof(answer->head) + answer->length) < 0)
		log_error("%s: the driver does not take an answer: %m", disk->name);
}

void arbiter_serve(struct disk *disk)
{
	struct pr_answer *answer = must(malloc(sizeof(*answer)));
	struct pollfd arbiter = { .events = POLLIN };

	while (!disk->retired && !(arbiter.revents & (POLLHUP | POLLERR))) {
		arbiter.fd = disk->arbiter;
		if (poll(&arbiter, 1, arbiter.fd < 0 ? 100 : 1000) > 0 && arbiter.revents == POLLIN)
			answer_one(disk, answer);
	}
	free(answer);
}

static int clear_object(struct disk *disk, struct pr_object *object, double deadline)
{
	if (!pr_object_read(disk, object, deadline))
		return pr_clear(&object->state) ? pr_object_swap(disk, object) : 0;
	if (!object->damaged)
		return -1;
	/* The old version is lost, and the new one must be above any that a gateway enforces. */
	object->state.version = (uint64_t)time(NULL) << 24;
	object->state.generation = 0;
	object->state.type = 0;
	object->state.aptpl = false;
	object->state.key_count = 0;
	object->state.notice_count = 0;
	return pr_object_swap(disk, object);
}

int arbiter_clear(struct disk *disk, double deadline)
{
	struct pr_object *object = pr_object_new();
	int err = disk_connect(disk, deadline) ?: 1;

	while (err > 0)
		err = clear_object(disk, object, deadline);
	err = err ?: enforce_everywhere(disk, &object->state, deadline);
	if (!err)
		warnx("%s: its reservations are cleared", disk->name);
	free(object);
	return err;
}
