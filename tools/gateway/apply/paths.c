// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "apply/paths.h"

struct list {
	const char **all;
	size_t count;
};

void paths_add(struct index *index, const char *key, const char *path)
{
	struct list *list = (struct list *)index_find(index, "%s", key);

	if (!list) {
		list = must(calloc(1, sizeof(*list)));
		index_add(index, list, "%s", key);
	}
	list->all = must(reallocarray(list->all, list->count + 1, sizeof(*list->all)));
	list->all[list->count++] = path;
}

const char **paths_find(const struct index *index, const char *key,
			bool (*is_wanted)(const char *path, const char *key))
{
	const struct list *list = index_find(index, "%s", key) ?: &(struct list){};
	const char **found = must(calloc(list->count + 1, sizeof(*found))), **next = found;
	size_t i;

	for (i = 0; i < list->count; i++)
		if (is_wanted(list->all[i], key))
			*next++ = list->all[i];
	return found;
}
