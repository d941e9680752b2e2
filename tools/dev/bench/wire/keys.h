/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_KEYS_H
#define BENCH_KEYS_H

#include "wire/link.h"

/* The login keys that shape the data path. */
enum key {
	KEY_HEADER_DIGEST,
	KEY_DATA_DIGEST,
	KEY_MAX_SEGMENT,
	KEY_INITIAL_R2T,
	KEY_IMMEDIATE_DATA,
	KEY_MAX_BURST,
	KEY_FIRST_BURST,
	KEY_MAX_R2T,
	KEY_URGENT,
	KEY_COUNT
};

struct keys {
	uint32_t value[KEY_COUNT];
};

/* The text of one Login or Text PDU. Ours is short and bounded by the length of names. */
struct text {
	char bytes[1024];
	uint32_t size;
};

void text_add(struct text *text, const char *key, const char *value);

const char *key_name(enum key key);
/* The values that hold until negotiated (RFC 7143 section 13). */
struct keys keys_default(void);
void key_print(const struct keys *keys, enum key key, struct text *text);
/* Takes the keys above from @text. Returns a bit for each one found, or -1 if it is bad. */
int keys_parse(struct keys *keys, const uint8_t *text, size_t size);
/* Turns on the digests and marks, which start with the full-feature phase. */
void keys_apply(const struct keys *keys, struct link *link);

#endif
