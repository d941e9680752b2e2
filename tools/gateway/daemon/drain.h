/* SPDX-License-Identifier: GPL-2.0 */
/* Waits for a disk's commands, once it takes no new ones. */
#ifndef _DAEMON_DRAIN_H
#define _DAEMON_DRAIN_H

#include "daemon/disk.h"

/* Returns 0, or -1 after log_error() if some are still under way at @deadline. */
int drain_commands(const struct disk *disk, double deadline);

#endif
