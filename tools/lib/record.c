// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "lib/json.h"
#include "lib/record.h"
#include "lib/text.h"

/* The values of these keys stay strings in JSON even when they hold only digits. */
static const char *const text_keys[] = {
	"initiator", "alias", "target", "acl", "isid", "reason", "cdb", "chap_user", "redirect",
	NULL
};

/* The record becomes the owner of @text, which may be NULL. */
void record_parse(struct record *record, char *text)
{
	char *field;

	record->text = text;
	record->count = 0;
	while ((field = strsep(&text, "\t\n")) && record->count < RECORD_FIELDS) {
		record->fields[record->count].key = strsep(&field, "=");
		if (field)
			record->fields[record->count++].value = field;
	}
}

void record_free(struct record *record)
{
	free(record->text);
}

/* A missing field reads as an empty string. */
const char *record_get(const struct record *record, const char *key)
{
	unsigned int i;

	for (i = 0; i < record->count; i++)
		if (!strcmp(record->fields[i].key, key))
			return record->fields[i].value;
	return "";
}

unsigned long long record_number(const struct record *record, const char *key)
{
	return strtoull(record_get(record, key), NULL, 10);
}

static bool is_number(const char *key, const char *value)
{
	const char *const *text_key;

	for (text_key = text_keys; *text_key; text_key++)
		if (!strcmp(key, *text_key))
			return false;
	return *value && !value[strspn(value, "0123456789")] && (*value != '0' || !value[1]);
}

/* Adds the fields to the object that is open. */
void record_json(const struct record *record)
{
	unsigned int i;

	for (i = 0; i < record->count; i++) {
		const char *key = record->fields[i].key, *value = record->fields[i].value;

		if (is_number(key, value))
			json_digits(key, value);
		else
			json_string(key, value);
	}
}

/* Returns a value with its escapes undone. The caller frees it. */
char *record_unescape(const struct record *record, const char *key)
{
	const char *from = record_get(record, key);
	char *name = must(strdup(from)), *to = name;

	for (; *from; to++) {
		int len = 1;

		if (sscanf(from, "\\x%2hhx%n", (unsigned char *)to, &len) != 1)
			*to = *from;
		from += len;
	}
	*to = '\0';
	return name;
}

bool record_same(const struct record *a, const struct record *b, const char *key)
{
	return !strcmp(record_get(a, key), record_get(b, key));
}

/* Parses the next line that is not empty, or returns false at the end. @file may be NULL. */
bool record_read_line(struct record *record, FILE *file)
{
	char *line = NULL;
	size_t room = 0;

	while (file && getline(&line, &room, file) > 0) {
		if (*line == '\n')
			continue;
		record_parse(record, line);
		return true;
	}
	free(line);
	return false;
}

/* If the file cannot be opened, this returns false with an empty list. */
bool records_read(struct records *list, const char *path)
{
	FILE *file = fopen(path, "re");
	struct record record;

	*list = (struct records){};
	if (!file)
		return false;
	while (record_read_line(&record, file)) {
		list->all = must(reallocarray(list->all, list->count + 1, sizeof(record)));
		list->all[list->count++] = record;
	}
	fclose(file);
	return true;
}

void records_free(struct records *list)
{
	struct record *record;

	for_each_record(record, list)
		record_free(record);
	free(list->all);
}
