/* SPDX-License-Identifier: GPL-2.0 */
/* Makes this gateway active or standby for a disk. These return -1 after log_error(). */
#ifndef _DAEMON_ROLE_H
#define _DAEMON_ROLE_H

#include "daemon/disk.h"

int role_promote(struct disk *disk, double deadline);
int role_demote(struct disk *disk, double deadline);
/* Steps down, if another gateway's request for that still stands. */
void role_yield(struct disk *disk);
/* Returns an enum role. */
int role_get(struct disk *disk, double deadline);
/*
 * Watches for a fence until the disk is retired, and has a fenced image mapped anew. It needs a
 * thread of its own.
 */
void role_monitor(struct disk *disk);

#endif
