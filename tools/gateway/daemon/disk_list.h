/* SPDX-License-Identifier: GPL-2.0 */
/* The disks that the daemon serves: those of the applied file that have a backstore. */
#ifndef _DAEMON_DISK_LIST_H
#define _DAEMON_DISK_LIST_H

#include "daemon/disk.h"

/* Returns 0, or -1 after log_error(). It returns 1 if only a new daemon can serve the file. */
int disk_list_reload(void);
/* Returns the disk with a reference for the caller, or NULL after log_error(). */
struct disk *disk_list_find(const char *name);
/* @visit must not wait for Ceph. */
void disk_list_visit(void (*visit)(struct disk *disk));

#endif
