/* SPDX-License-Identifier: GPL-2.0 */
/* Answers the notifications of notify.h. */
#ifndef _DAEMON_WATCH_H
#define _DAEMON_WATCH_H

#include "daemon/disk.h"

/* Serves the disk's watch until the disk is retired. It needs a thread of its own. */
void watch_serve(struct disk *disk);

#endif
