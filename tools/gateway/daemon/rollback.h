/* SPDX-License-Identifier: GPL-2.0 */
/* The requests of the commands "rollback" and "confirm". They return 0, or -1 after log_error(). */
#ifndef _DAEMON_ROLLBACK_H
#define _DAEMON_ROLLBACK_H

#include "daemon/disk.h"

/* Records the image as half done, holds its hosts back, and frees its lock for rbd. */
int rollback_begin(struct disk *disk, double deadline);
/* Lets hosts go on, since rbd has succeeded. */
int rollback_end(struct disk *disk, double deadline);
/* Lets hosts go on with whatever a rollback has left, unless that is still running. */
int rollback_accept(struct disk *disk, double deadline);

#endif
