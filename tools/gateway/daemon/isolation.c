// SPDX-License-Identifier: GPL-2.0
/*
 * A command that waits for Ceph in the rbd driver cannot be aborted, and its session goes on
 * answering pings. So its host would try another path only after minutes of error handling, unless
 * the session ends. The command cannot land late: a gateway that has not finished stepping down
 * stays in the list of writers, and the next promotion fences it.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/connection.h"
#include "daemon/disk_list.h"
#include "daemon/isolation.h"
#include "file/names.h"
#include "lib/clock.h"
#include "lib/record.h"

#define PING_SECONDS	1
#define STUCK_MS	3000

static bool waits_in(const char *session, const struct target *target)
{
	struct record info, stats;
	char *name;
	bool waits;

	record_parse(&info, tree_read("%s/info", session));
	record_parse(&stats, tree_read("%s/stats", session));
	name = record_unescape(&info, "target");
	waits = record_number(&stats, "oldest_ms") >= STUCK_MS && name_equal(name, target->name) &&
		strcmp(record_get(&info, "state"), "ending");
	free(name);
	record_free(&stats);
	record_free(&info);
	return waits;
}

static void release_hosts(struct disk *disk)
{
	glob_t sessions;
	char *session;

	if (store_is_active(&disk->store) || disk_in_flight(disk->store.mapping.device) <= 0)
		return;
	tree_find(&sessions, CLASS_DIR "/session*");
	for_each_path(session, &sessions)
		if (waits_in(session, disk_image(disk)->target) &&
		    !tree_write("1", "%s/close", session))
			warnx("%s: Ceph does not answer; closing %s, whose commands wait for it",
			      disk->name, basename(session));
	globfree(&sessions);
}

void *isolation_watch(void *unused)
{
	names_learn_policy();
	for (;;) {
		if (ceph_ping())
			sleep_for(PING_SECONDS);
		else
			disk_list_visit(release_hosts);
	}
}
