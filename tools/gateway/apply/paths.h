/* SPDX-License-Identifier: GPL-2.0 */
/* Lists of paths under a text key, so that a run searches configfs once and not for each image. */
#ifndef _APPLY_PATHS_H
#define _APPLY_PATHS_H

#include "file/index.h"

void paths_add(struct index *index, const char *key, const char *path);
/* Returns a new array, which ends with NULL, of those under @key that @is_wanted. */
const char **paths_find(const struct index *index, const char *key,
			bool (*is_wanted)(const char *path, const char *key));

#endif
