/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An object beside the image records that a rollback may be half done. No gateway serves the image
 * while that is so. These return -1 after log_error().
 */
#ifndef _DAEMON_ROLLBACK_OBJECT_H
#define _DAEMON_ROLLBACK_OBJECT_H

#include "daemon/disk.h"

/* Returns 1 if the image may be half done, and otherwise 0. */
int rollback_object_read(struct disk *disk, double deadline);
/* Unless @client is 0, later reports about that Ceph client are ignored. */
int rollback_object_write(struct disk *disk, bool half_done, uint64_t client, double deadline);
/* Records that @client has lost the lock before it had finished. Every gateway may report that. */
int rollback_object_report(struct disk *disk, uint64_t client);

#endif
