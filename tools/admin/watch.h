/* SPDX-License-Identifier: GPL-2.0 */
/* Prints a table once, or with --watch again and again. */
#ifndef _ADMIN_WATCH_H
#define _ADMIN_WATCH_H

#include "command.h"

/**
 * struct watch_ops - the steps of a command that can watch
 * @take: returns a new snapshot
 * @print: prints totals if @before is NULL, and otherwise rates
 * @release: frees a snapshot
 */
struct watch_ops {
	void *(*take)(const struct options *opts);
	void (*print)(const struct options *opts, const void *now, const void *before);
	void (*release)(void *snapshot);
};

int watch_run(const struct options *opts, const struct watch_ops *ops);

/* A counter that has fallen has started again from zero. */
static inline unsigned long long watch_change(unsigned long long from, unsigned long long to)
{
	return to < from ? to : to - from;
}

#endif
