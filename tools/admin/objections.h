/* SPDX-License-Identifier: GPL-2.0 */
/* Finds what a backend would not take of the running and the saved backstores. */
#ifndef _ADMIN_OBJECTIONS_H
#define _ADMIN_OBJECTIONS_H

#include "lib/backend.h"

/**
 * struct objection - one thing that is wrong with one backstore
 * @backstore: its name in targetcli, such as "block/disk"; NULL for a file that cannot be read
 * @source: "running", or the path of the saved configuration
 * @reason: what is wrong
 * @setting: the attribute and value that would mend it, or NULL
 *
 * All are escaped.
 */
struct objection {
	char *backstore, *source, *reason, *setting;
};

struct objection_list {
	struct objection *all;
	size_t count;
};

/**
 * struct objections - all that was found
 * @refused: what the backend refuses when it is set up
 * @warnings: what it takes, and then serves badly
 */
struct objections {
	struct objection_list refused, warnings;
};

void objections_find(struct objections *found, const struct backend *backend);
void objections_free(struct objections *found);

#endif
