/* SPDX-License-Identifier: GPL-2.0 */
/* Lock files under RUN_DIR. The kernel releases a lock when its holders have ended. */
#ifndef _LIB_LOCK_H
#define _LIB_LOCK_H

#include <stdbool.h>

/* Returns the descriptor that holds the lock. At @deadline it reports @busy, and returns -1. */
int lock_take(const char *path, double deadline, const char *busy);
bool lock_is_held(const char *path);

#endif
