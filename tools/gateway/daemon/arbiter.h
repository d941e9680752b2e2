/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon is the driver's arbiter: it decides each PERSISTENT RESERVE IN and OUT. */
#ifndef _DAEMON_ARBITER_H
#define _DAEMON_ARBITER_H

#include "daemon/disk.h"

/* Answers the driver's commands until the disk is retired. It needs a thread of its own. */
void arbiter_serve(struct disk *disk);
/* Removes all keys for an administrator. Returns 0, or -1 after log_error(). */
int arbiter_clear(struct disk *disk, double deadline);

#endif
