/* SPDX-License-Identifier: GPL-2.0 */
/* A snapshot of the enabled backstores of all kinds. */
#ifndef _ADMIN_STORE_H
#define _ADMIN_STORE_H

#include <stddef.h>

struct store_entry {
	long index;	/* by which the driver names it */
	char *name;	/* as in targetcli, such as "block/disk", and escaped */
	char *path;	/* in configfs */
};

struct stores {
	struct store_entry *all;	/* sorted by index */
	size_t count;
};

#define for_each_store(store, list) \
	for (struct stores stores_ = *(list); stores_.count-- && ((store) = stores_.all++);)

void stores_read(struct stores *list);
/* Returns NULL if the backstore has been deleted. */
const char *stores_name(const struct stores *list, long index);
/* Returns the only backstore that @word names, or else says so and ends the program. */
const struct store_entry *stores_require(const struct stores *list, const char *word);
void stores_free(struct stores *list);

#endif
