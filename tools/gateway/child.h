/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A task that waits for Ceph in the kernel may take no signal. Such work is therefore done in
 * child processes, which are left behind at the deadline.
 */
#ifndef _GATEWAY_CHILD_H
#define _GATEWAY_CHILD_H

#include <stddef.h>

/* Returns zeroed memory in which children can leave their results. */
void *child_memory(size_t size);
/* Returns the exit status of @work, or @late if it is not done by @deadline. */
int child_run(double deadline, int late, int (*work)(void *data), void *data);
/* Runs @work for each item, a few at once. Returns -1 if any fails or is not done by @deadline. */
int child_run_each(int (*work)(void *item), void **items, size_t count, double deadline);

#endif
