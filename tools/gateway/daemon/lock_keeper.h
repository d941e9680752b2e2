/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps an active disk's exclusive lock, and holds its hosts back while a program needs that. */
#ifndef _DAEMON_LOCK_KEEPER_H
#define _DAEMON_LOCK_KEEPER_H

#include "daemon/disk.h"

/* The disk frees the result. */
struct lock_keeper *lock_keeper_create(struct disk *disk);
/* Runs until the disk is retired. It needs a thread of its own. */
void lock_keeper_serve(struct disk *disk);
/* Reads the state from Ceph now, and acts on it. */
void lock_keeper_look(struct disk *disk);

/* These two return 0, or -1 after log_error(). The first fails if a rollback may be half done. */
int lock_keeper_check(struct disk *disk, double deadline);
/* Makes sure that hosts are held back for a rollback that has just been recorded. */
int lock_keeper_hold(struct disk *disk);

/* Hosts wait between these two, since a rollback may begin just before the lock is @taken. */
void lock_keeper_begin_promotion(struct disk *disk);
void lock_keeper_end_promotion(struct disk *disk, bool taken);

/* Returns why the image cannot be served, or NULL. It does not ask Ceph. */
const char *lock_keeper_obstacle(struct disk *disk);
/* Returns the Ceph client of the last program that has lost the lock, or 0. */
uint64_t lock_keeper_last_program(struct disk *disk);
/* Returns the Ceph client whose rollback may just have been interrupted, or 0. */
uint64_t lock_keeper_suspect(struct disk *disk);

#endif
