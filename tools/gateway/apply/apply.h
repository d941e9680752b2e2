/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Makes configfs match a file. The caller holds the gateway's lock. These functions report their
 * errors and return -1. Each @deadline is by monotonic_time().
 */
#ifndef _APPLY_APPLY_H
#define _APPLY_APPLY_H

#include "file/config.h"

/*
 * Adds what @config has, as a standby, and maps each fenced image anew. It removes what only
 * @previous has, which may be NULL. Returns the number of changes. In a cluster, an image that
 * cannot be mapped does not fail the run; see problems.h.
 */
int apply(const struct config *config, const struct config *previous, double deadline);
/* Removes as much of @config as there is. */
int apply_remove(const struct config *config, double deadline);
/*
 * Returns whether the targets and LUNs of @config exist. It ignores portals, which may be drained,
 * and the images that were left out. It never waits for Ceph.
 */
bool apply_is_whole(const struct config *config);

#endif
