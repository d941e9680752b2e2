// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "file/index.h"

struct node {
	char *key;
	const void *value;
};

static int compare(const void *a, const void *b)
{
	return strcmp(((const struct node *)a)->key, ((const struct node *)b)->key);
}

static void free_entry(void *entry)
{
	free(((struct node *)entry)->key);
	free(entry);
}

const void *index_add(struct index *index, const void *value, const char *fmt, ...)
{
	struct node *entry = must(malloc(sizeof(*entry))), *found;
	va_list args;

	va_start(args, fmt);
	*entry = (struct node){ vformat(fmt, args), value };
	va_end(args);
	found = *(struct node **)must(tsearch(entry, &index->root, compare));
	if (found == entry)
		return NULL;
	free_entry(entry);
	return found->value;
}

const void *index_find(const struct index *index, const char *fmt, ...)
{
	struct node wanted, **found;
	va_list args;

	va_start(args, fmt);
	wanted.key = vformat(fmt, args);
	va_end(args);
	found = tfind(&wanted, &index->root, compare);
	free(wanted.key);
	return found ? (*found)->value : NULL;
}

void index_free(struct index *index)
{
	tdestroy(index->root, free_entry);
	index->root = NULL;
}
