// SPDX-License-Identifier: GPL-2.0
#include <stdatomic.h>
#include <sys/param.h>

#include "daemon/repair.h"
#include "lib/clock.h"
#include "lib/process.h"
#include "problems.h"

#define POLL_SECONDS	0.1
/* The pause doubles after each repair that leaves something to do. */
#define PAUSE_MIN	2
#define PAUSE_MAX	64

static atomic_bool wanted, urgent;

void repair_request(bool first)
{
	wanted = true;
	if (first)
		urgent = true;
}

/* A repair maps all fenced images anew. Its final reload retires their disks. */
void *repair_serve(void *unused)
{
	const char *const argv[] = { process_path_beside(COMMAND_NAME), "repair", NULL };
	double pause = PAUSE_MIN, next = 0;

	for (;; sleep_for(POLL_SECONDS)) {
		if (atomic_exchange(&urgent, false))
			pause = PAUSE_MIN;
		else if (monotonic_time() < next)
			continue;
		if (wanted || tree_has(PROBLEMS_FILE)) {
			process_run(argv, NO_DEADLINE, NULL);
			wanted = false;
			pause = MIN(2 * pause, PAUSE_MAX);
		} else {
			pause = PAUSE_MIN;
		}
		next = monotonic_time() + pause;
	}
}
