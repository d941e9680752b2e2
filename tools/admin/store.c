// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "filter.h"
#include "lib/backstore.h"
#include "store.h"

static int by_index(const void *a, const void *b)
{
	long first = ((const struct store_entry *)a)->index;
	long second = ((const struct store_entry *)b)->index;

	return (first > second) - (first < second);
}

void stores_read(struct stores *list)
{
	glob_t found;
	char *enable;

	tree_find(&found, TARGET_DIR "/core/*_*/{*,.[!.]*}/enable");
	*list = (struct stores){ must(calloc(found.gl_pathc + 1, sizeof(*list->all))) };
	for_each_path(enable, &found) {
		char *path = path_parent(enable), *name = backstore_name(path);

		if (tree_reads(path, "enable", "1"))
			list->all[list->count++] = (struct store_entry){
				backstore_index(path), must(strdup(shown(name))), path
			};
		else
			free(path);
		free(name);
	}
	globfree(&found);
	qsort(list->all, list->count, sizeof(*list->all), by_index);
}

const char *stores_name(const struct stores *list, long index)
{
	const struct store_entry *store = NULL, key = { index };

	if (list->count)
		store = bsearch(&key, list->all, list->count, sizeof(key), by_index);
	return store ? store->name : NULL;
}

const struct store_entry *stores_require(const struct stores *list, const char *word)
{
	const struct store_entry *store, *found = NULL;

	for_each_store(store, list) {
		if (!filter_backstore(word, store->name))
			continue;
		if (found)
			errx(EXIT_FAILURE, "\"%s\" could be %s or %s", shown(word), found->name,
			     store->name);
		found = store;
	}
	if (!found)
		errx(EXIT_FAILURE, "there is no backstore \"%s\"", shown(word));
	return found;
}

void stores_free(struct stores *list)
{
	struct store_entry *store;

	for_each_store(store, list) {
		free(store->name);
		free(store->path);
	}
	free(list->all);
}
