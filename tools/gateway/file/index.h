/* SPDX-License-Identifier: GPL-2.0 */
/* Finds things by a text key, so that a long file is not searched again for each of its lines. */
#ifndef _FILE_INDEX_H
#define _FILE_INDEX_H

#include "lib/text.h"

/* An empty index is all zeros. */
struct index {
	void *root;
};

/* Enters @value under the key, unless that is taken. Returns the earlier value, or NULL. */
PRINTF(3, 4) const void *index_add(struct index *index, const void *value, const char *fmt, ...);
PRINTF(2, 3) const void *index_find(const struct index *index, const char *fmt, ...);
void index_free(struct index *index);

#endif
