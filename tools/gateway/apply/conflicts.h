/* SPDX-License-Identifier: GPL-2.0 */
/* Finds what stands in the way of a file, before anything is changed. */
#ifndef _APPLY_CONFLICTS_H
#define _APPLY_CONFLICTS_H

#include "store.h"

/* Returns the image of @config that has the same backstore as @image. @config may be NULL. */
const struct image *conflicts_same_image(const struct config *config, const struct image *image);
/* Returns whether @lun has a backstore that is in neither file. @previous may be NULL. */
bool conflicts_lun_is_foreign(const char *lun, const struct config *config,
			      const struct config *previous);
/* Reports each conflict, and returns -1 if there is any. */
int conflicts_check(const struct config *config, const struct config *previous);

#endif
