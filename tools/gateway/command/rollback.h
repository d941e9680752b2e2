/* SPDX-License-Identifier: GPL-2.0 */
/* The command "rollback", which runs "rbd snap rollback" between two requests to the daemon. */
#ifndef _COMMAND_ROLLBACK_H
#define _COMMAND_ROLLBACK_H

#include "file/config.h"

/* Returns 0, or -1 after a report. The rollback must begin by @deadline, and may end later. */
int rollback_run(const struct config *config, const struct image *image, const char *snapshot,
		 double deadline);

#endif
