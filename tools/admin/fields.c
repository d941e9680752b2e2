// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "fields.h"

int fields_open(struct fields *fields, const char *path)
{
	fields->used = 0;
	fields->data = tree_read_whole(path, &fields->size);
	return fields->data ? 0 : tree_fail("read", path);
}

bool fields_left(const struct fields *fields)
{
	return fields->used < fields->size;
}

/* Beyond the end, all fields are empty. */
const char *fields_text(struct fields *fields)
{
	const char *text = fields_left(fields) ? fields->data + fields->used : "";

	fields->used += strlen(text) + 1;
	return text;
}

char *fields_copy(struct fields *fields)
{
	return must(strdup(fields_text(fields)));
}

unsigned long long fields_number(struct fields *fields)
{
	return strtoull(fields_text(fields), NULL, 10);
}

void fields_close(struct fields *fields)
{
	free(fields->data);
}

/* NULL reads back as an empty text. */
void fields_put_text(FILE *file, const char *text)
{
	fputs(text ?: "", file);
	fputc(0, file);
}

void fields_put_number(FILE *file, unsigned long long number)
{
	fprintf(file, "%llu%c", number, 0);
}
