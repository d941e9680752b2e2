// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "lib/clock.h"
#include "watch.h"

int watch_run(const struct options *opts, const struct watch_ops *ops)
{
	void *before, *now = ops->take(opts);
	unsigned int round;

	if (!opts->watch)
		ops->print(opts, now, NULL);
	for (round = 0; opts->watch && (!opts->count || round < opts->count); round++) {
		before = now;
		sleep_for(opts->interval);
		now = ops->take(opts);
		if (round && !opts->json)
			putchar('\n');
		ops->print(opts, now, before);
		ops->release(before);
		if (fflush(stdout))
			break;
	}
	ops->release(now);
	return EXIT_SUCCESS;
}
