// SPDX-License-Identifier: GPL-2.0
/*
 * Linux fails the I/O of a path that an answer through any other path shows as standby. So the
 * states come from the list of writers as it is now. A gateway is in that list from before it
 * becomes active, and one that is missing there is sure not to be serving.
 */
#include <string.h>

#include "daemon/port_groups.h"
#include "daemon/writers.h"
#include "lib/tree.h"

/* SPC-4 6.37. Each gateway has the target core's defaults for what its group supports. */
#define STATE_ACTIVE		0x00
#define STATE_STANDBY		0x02
#define SUPPORTED_STATES	0xcf
#define CHANGED_IMPLICITLY	0x02
#define DESCRIPTOR_MAX		12

/* Returns -1 for each of several writers: the image is moving, and any of them may be serving. */
static int state_of(const struct writers *writers, unsigned int gateway)
{
	size_t own = 0, all = writers->has_self;
	const struct writer *other;

	for (other = writers->others; other < writers->others + writers->count; other++) {
		if (other->fenced)
			continue;
		if (!other->gateway)
			return -1;
		own += other->gateway == gateway;
		all++;
	}
	return !own ? STATE_STANDBY : own == all ? STATE_ACTIVE : -1;
}

/* A target core without this attribute gives each gateway's port the same number. */
static bool ports_are_numbered(void)
{
	static atomic_int found;
	glob_t files;

	if (!found) {
		tree_find(&files, TARGET_DIR "/*/*/tpgt_*/rtpi");
		found = files.gl_pathc ? 1 : -1;
		globfree(&files);
	}
	return found > 0;
}

static size_t describe(uint8_t *to, int state, unsigned int group, unsigned int port)
{
	const uint8_t descriptor[DESCRIPTOR_MAX] = {
		state, SUPPORTED_STATES, group >> 8, group, 0, CHANGED_IMPLICITLY, 0, !!port,
		0, 0, port >> 8, port
	};
	size_t size = port ? DESCRIPTOR_MAX : 8;

	memcpy(to, descriptor, size);
	return size;
}

size_t port_groups_describe(struct disk *disk, uint8_t *data, size_t size)
{
	const struct config *config = disk->config;
	const struct target *target = config_image(config, disk->name)->target;
	const struct gateway *peer;
	struct writers writers;
	size_t length = 0;
	unsigned int port;
	int state;

	if (writers_list(disk, &writers, 0))
		return 0;
	for_each_gateway(peer, config) {
		state = state_of(&writers, peer->number);
		if (peer == config->self || state < 0 || length + DESCRIPTOR_MAX > size)
			continue;
		port = ports_are_numbered() ? config_relative_port(config, target, peer) : 0;
		length += describe(data + length, state, peer->number, port);
	}
	return length;
}
