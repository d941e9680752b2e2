// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "wire/keys.h"

#define LENGTH_MAX 0xffffff

/* A key has either two words, for 0 and 1, or a least number. */
static const struct key_row {
	const char *name;
	uint32_t initial;
	const char *words[2];
	uint32_t least;
} rows[KEY_COUNT] = {
	[KEY_HEADER_DIGEST]	= { "HeaderDigest", 0, .words = { "None", "CRC32C" } },
	[KEY_DATA_DIGEST]	= { "DataDigest", 0, .words = { "None", "CRC32C" } },
	[KEY_MAX_SEGMENT]	= { "MaxRecvDataSegmentLength", 8192, .least = 512 },
	[KEY_INITIAL_R2T]	= { "InitialR2T", 1, .words = { "No", "Yes" } },
	[KEY_IMMEDIATE_DATA]	= { "ImmediateData", 1, .words = { "No", "Yes" } },
	[KEY_MAX_BURST]		= { "MaxBurstLength", 262144, .least = 512 },
	[KEY_FIRST_BURST]	= { "FirstBurstLength", 65536, .least = 512 },
	[KEY_MAX_R2T]		= { "MaxOutstandingR2T", 1, .least = 1 },
	[KEY_URGENT]		= { "X-tcm_iscsi.UrgentFraming", 0, .words = { "No", "Yes" } },
};

void text_add(struct text *text, const char *key, const char *value)
{
	size_t room = sizeof(text->bytes) - text->size;
	size_t size = snprintf(text->bytes + text->size, room, "%s=%s", key, value) + 1;

	if (size > room)
		errx(1, "the login text is too long at %s", key);
	text->size += size;
}

const char *key_name(enum key key)
{
	return rows[key].name;
}

struct keys keys_default(void)
{
	struct keys keys;

	for (int key = 0; key < KEY_COUNT; key++)
		keys.value[key] = rows[key].initial;
	return keys;
}

void key_print(const struct keys *keys, enum key key, struct text *text)
{
	const struct key_row *row = &rows[key];
	char number[12];

	snprintf(number, sizeof(number), "%u", keys->value[key]);
	text_add(text, row->name, row->least ? number : row->words[keys->value[key]]);
}

static bool parse_value(const struct key_row *row, const char *word, uint32_t *value)
{
	unsigned long number;
	char *end;

	if (!strcmp(word, "NotUnderstood") || !strcmp(word, "Irrelevant") ||
	    !strcmp(word, "Reject"))
		return true;
	if (!row->least) {
		*value = !strcmp(word, row->words[1]);
		return *value || !strcmp(word, row->words[0]);
	}
	number = strtoul(word, &end, strncasecmp(word, "0x", 2) ? 10 : 16);
	*value = number;
	return !*end && number >= row->least && number <= LENGTH_MAX;
}

int keys_parse(struct keys *keys, const uint8_t *text, size_t size)
{
	int found = 0;

	if (size && text[size - 1])
		return -1;
	for (size_t at = 0; at < size; at += strlen((const char *)text + at) + 1) {
		const char *pair = (const char *)text + at;

		for (int key = 0; key < KEY_COUNT; key++) {
			size_t length = strlen(rows[key].name);

			if (strncmp(pair, rows[key].name, length) || pair[length] != '=')
				continue;
			if (!parse_value(&rows[key], pair + length + 1, &keys->value[key]))
				return -1;
			found |= 1 << key;
		}
	}
	return found;
}

void keys_apply(const struct keys *keys, struct link *link)
{
	link->header_digest = keys->value[KEY_HEADER_DIGEST];
	link->data_digest = keys->value[KEY_DATA_DIGEST];
	link->marks = keys->value[KEY_URGENT];
}
