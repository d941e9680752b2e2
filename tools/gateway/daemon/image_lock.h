/* SPDX-License-Identifier: GPL-2.0 */
/* The exclusive lock of an RBD image, which the active gateway shares with the rbd command. */
#ifndef _DAEMON_IMAGE_LOCK_H
#define _DAEMON_IMAGE_LOCK_H

#include "daemon/disk.h"

/* Returns 1 if a program and not a kernel has the lock of the image @id, or librados's error. */
int image_lock_is_a_programs(rados_ioctx_t io, const char *id, double deadline);

/* These two return 0, or -1 after log_error(). */
int image_lock_take(struct disk *disk);
/* Fails if taking the lock might interrupt a rollback. */
int image_lock_check(struct disk *disk, double deadline);
/* Keeps the lock while the disk is active, until it is retired. It needs a thread of its own. */
void image_lock_keep(struct disk *disk);

#endif
