// SPDX-License-Identifier: GPL-2.0
#include "daemon/drain.h"
#include "daemon/log.h"
#include "lib/clock.h"
#include "lib/record.h"

#define IDLE_POLL_SECONDS	0.005
#define TICK_SECONDS		0.01	/* the kernel's clock may be this coarse */
/* An old command that has not come to the device in this time is for another LUN. */
#define DOUBT_SECONDS		1

static bool has_command_from_before(const char *stats_file, double time)
{
	double age = monotonic_time() - time - TICK_SECONDS;
	struct record stats;
	bool found;

	record_parse(&stats, tree_read("%s", stats_file));
	found = record_number(&stats, "in_flight") &&
		record_number(&stats, "oldest_ms") / 1e3 >= age;
	record_free(&stats);
	return found;
}

static bool any_command_from_before(double time)
{
	bool found = false;
	glob_t files;
	char *path;

	tree_find(&files, CLASS_DIR "/session*/stats");
	for_each_path(path, &files)
		found = found || has_command_from_before(path, time);
	globfree(&files);
	return found;
}

/*
 * The device does not count a command that has passed the checks and is still on its way, so the
 * sessions are read too.
 */
int drain_commands(const struct disk *disk, double deadline)
{
	double start = monotonic_time();
	unsigned int idle_looks = 0;
	bool doubt;

	for (;;) {
		doubt = any_command_from_before(start);
		idle_looks = disk_in_flight(disk->store.mapping.device) ? 0 : idle_looks + 1;
		if (idle_looks > (doubt ? DOUBT_SECONDS / IDLE_POLL_SECONDS : 0))
			return 0;
		if (monotonic_time() > deadline)
			return log_error("%s: writes are still under way", disk->name);
		sleep_for(IDLE_POLL_SECONDS);
	}
}
