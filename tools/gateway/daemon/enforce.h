/* SPDX-License-Identifier: GPL-2.0 */
/* Makes the drivers enforce the stored reservations. These return 0, or -1 after log_error(). */
#ifndef _DAEMON_ENFORCE_H
#define _DAEMON_ENFORCE_H

#include "daemon/disk.h"
#include "reservations/execute.h"

/* Enforces the latest stored reservations on this gateway. */
int enforce_latest(struct disk *disk, double deadline);
/* Does the same, unless @version or a later one is enforced already. */
int enforce_here(struct disk *disk, uint64_t version, double deadline);
/* Enforces @state on each gateway that could write, and blocklists any that does not answer. */
int enforce_everywhere(struct disk *disk, const struct pr_state *state, double deadline);

#endif
