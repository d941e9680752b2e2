// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "reservations/format.h"

#define MAGIC		0x54434d4950525356	/* "TCMIPRSV" */
#define FORMAT		1

#define HEAD_SIZE	28
#define RECORD_SIZE	18	/* without the initiator's name */
#define CHECKSUM_SIZE	4

/* Keys and notices are stored in records of the same form. */
struct record {
	struct tcmi_arbiter_path path;
	uint64_t number;
	uint8_t flags;
};

/* Once @bad is set, every read gives zeros. */
struct reader {
	const uint8_t *next;
	size_t left;
	bool bad;
};

/* The CRC-32 of zlib and Ethernet. */
static uint32_t checksum(const uint8_t *bytes, size_t size)
{
	uint32_t crc = ~0U;

	while (size--) {
		crc ^= *bytes++;
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
	}
	return ~crc;
}

static void put(uint8_t **next, uint64_t value, unsigned int size)
{
	while (size--)
		*(*next)++ = value >> 8 * size;
}

static void put_bytes(uint8_t **next, const void *bytes, size_t size)
{
	memcpy(*next, bytes, size);
	*next += size;
}

static void put_record(uint8_t **next, const struct tcmi_arbiter_path *path, uint64_t number,
		       uint8_t flags)
{
	size_t length = strnlen(path->initiator, sizeof(path->initiator) - 1);

	put(next, number, 8);
	put(next, flags, 1);
	put(next, path->tpgt, 2);
	put_bytes(next, path->isid, sizeof(path->isid));
	put(next, length, 1);
	put_bytes(next, path->initiator, length);
}

static uint8_t *allocate(const struct pr_state *state)
{
	size_t records = state->key_count + state->notice_count;

	return malloc(HEAD_SIZE + records * (RECORD_SIZE + TCMI_ARBITER_NAME_SIZE) + CHECKSUM_SIZE);
}

static void *seal(uint8_t *bytes, uint8_t *next, size_t *size)
{
	put(&next, checksum(bytes, next - bytes), CHECKSUM_SIZE);
	*size = next - bytes;
	return bytes;
}

void *pr_encode(const struct pr_state *state, size_t *size)
{
	const struct pr_notice *notice = state->notices;
	const struct pr_key *key = state->keys;
	uint8_t *bytes = allocate(state), *next = bytes;

	if (!bytes)
		return NULL;
	put(&next, MAGIC, 8);
	put(&next, FORMAT, 2);
	put(&next, state->type, 1);
	put(&next, state->aptpl, 1);
	put(&next, state->generation, 4);
	put(&next, state->version, 8);
	put(&next, state->key_count, 2);
	put(&next, state->notice_count, 2);
	for (; key < state->keys + state->key_count; key++)
		put_record(&next, &key->path, key->key, key->holder);
	for (; notice < state->notices + state->notice_count; notice++)
		put_record(&next, &notice->path, notice->version, notice->flags);
	return seal(bytes, next, size);
}

void *pr_encode_any_isid(const struct pr_state *state, size_t *size)
{
	const struct pr_notice *notice = state->notices;
	const struct pr_key *key = state->keys;
	uint8_t *bytes = allocate(state), *next = bytes;

	if (!bytes)
		return NULL;
	for (; key < state->keys + state->key_count; key++)
		if (key->any_isid)
			put_record(&next, &key->path, state->version, 0);
	for (; notice < state->notices + state->notice_count; notice++)
		if (notice->any_isid)
			put_record(&next, &notice->path, notice->version, notice->flags);
	return seal(bytes, next, size);
}

static void get_bytes(struct reader *reader, void *bytes, size_t size)
{
	reader->bad |= size > reader->left;
	if (reader->bad) {
		memset(bytes, 0, size);
		return;
	}
	memcpy(bytes, reader->next, size);
	reader->next += size;
	reader->left -= size;
}

static uint64_t get(struct reader *reader, unsigned int size)
{
	uint64_t value = 0;
	uint8_t bytes[8];

	get_bytes(reader, bytes, size);
	for (unsigned int i = 0; i < size; i++)
		value = value << 8 | bytes[i];
	return value;
}

static uint64_t get_at_most(struct reader *reader, unsigned int size, uint64_t most)
{
	uint64_t value = get(reader, size);

	reader->bad |= value > most;
	return reader->bad ? 0 : value;
}

static struct record get_record(struct reader *reader, uint8_t most_flags)
{
	struct record record = {};
	size_t length;

	record.number = get(reader, 8);
	record.flags = get_at_most(reader, 1, most_flags);
	record.path.tpgt = get(reader, 2);
	get_bytes(reader, record.path.isid, sizeof(record.path.isid));
	length = get_at_most(reader, 1, sizeof(record.path.initiator) - 1);
	get_bytes(reader, record.path.initiator, length);
	reader->bad |= !record.number || !length || strlen(record.path.initiator) != length;
	return record;
}

static void get_state(struct reader *reader, struct pr_state *state)
{
	struct record record;

	state->type = get(reader, 1);
	state->aptpl = get_at_most(reader, 1, 1);
	state->generation = get(reader, 4);
	/* The next change must be able to raise the version. */
	state->version = get_at_most(reader, 8, UINT64_MAX - 1);
	state->key_count = get_at_most(reader, 2, PR_KEYS_MAX);
	state->notice_count = get_at_most(reader, 2, PR_NOTICES_MAX);
	for (size_t i = 0; i < state->key_count; i++) {
		record = get_record(reader, 1);
		state->keys[i] = (struct pr_key){ record.path, record.number, record.flags };
	}
	for (size_t i = 0; i < state->notice_count; i++) {
		record = get_record(reader, UINT8_MAX);
		state->notices[i] = (struct pr_notice){ record.path, record.number, record.flags };
	}
}

/* An entry stands for a key or a notice in the search for duplicates. A key's @flags are 0. */
struct entry {
	const struct tcmi_arbiter_path *path;
	int flags;
};

static int by_path_and_flags(const void *a, const void *b)
{
	const struct entry *first = a, *second = b;

	return memcmp(first->path, second->path, sizeof(*first->path)) ?:
	       first->flags - second->flags;
}

/* A path has at most one key, and one notice of each kind. */
static bool has_duplicates(const struct pr_state *state)
{
	struct entry entries[PR_KEYS_MAX + PR_NOTICES_MAX];
	size_t i, count = 0;

	for (i = 0; i < state->key_count; i++)
		entries[count++] = (struct entry){ &state->keys[i].path };
	for (i = 0; i < state->notice_count; i++)
		entries[count++] = (struct entry){ &state->notices[i].path,
						   state->notices[i].flags };
	qsort(entries, count, sizeof(*entries), by_path_and_flags);
	for (i = 1; i < count; i++)
		if (!by_path_and_flags(&entries[i - 1], &entries[i]))
			return true;
	return false;
}

static bool keys_are_sound(const struct pr_state *state)
{
	size_t i, holders = 0;

	for (i = 0; i < state->key_count; i++)
		holders += state->keys[i].holder;
	if (pr_type_is_held_by_all(state->type))
		return holders && holders == state->key_count;
	return state->type ? pr_type_exists(state->type) && holders == 1 : !holders;
}

static bool is_one_kind(uint32_t flags)
{
	return flags == TCMI_RULE_RESERVATIONS_PREEMPTED ||
	       flags == TCMI_RULE_REGISTRATIONS_PREEMPTED ||
	       flags == TCMI_RULE_RESERVATIONS_RELEASED || flags == TCMI_RULE_ABORTED;
}

static bool notices_are_sound(const struct pr_state *state)
{
	const struct pr_notice *notice;

	for (notice = state->notices; notice < state->notices + state->notice_count; notice++)
		if (!is_one_kind(notice->flags) || notice->version > state->version ||
		    (notice > state->notices && notice[-1].version > notice->version))
			return false;
	return true;
}

static bool is_sound(const struct pr_state *state)
{
	if (!state->version && (state->key_count || state->generation || state->aptpl))
		return false;
	return keys_are_sound(state) && notices_are_sound(state) && !has_duplicates(state);
}

int pr_decode(struct pr_state *state, const void *bytes, size_t size)
{
	struct reader reader = { bytes, size };
	unsigned int format;

	memset(state, 0, offsetof(struct pr_state, keys));
	if (!size)
		return 0;
	if (get(&reader, 8) != MAGIC)
		return -EBADMSG;
	format = get(&reader, 2);
	if (format != FORMAT)
		return format > FORMAT ? -EPROTONOSUPPORT : -EBADMSG;
	get_state(&reader, state);
	if (reader.bad || reader.left != CHECKSUM_SIZE ||
	    get(&reader, CHECKSUM_SIZE) != checksum(bytes, size - CHECKSUM_SIZE))
		return -EBADMSG;
	return is_sound(state) ? 0 : -EBADMSG;
}

/*
 * The key was for any ISID in the version that @record names. A gateway of an earlier release may
 * have written later versions. The notices of those are for any ISID too, and if one of them has
 * taken the key away, a key that the path has now is another.
 */
static void widen_key(struct pr_state *state, const struct record *record)
{
	struct pr_key *key = pr_find_key(state, &record->path);
	struct pr_notice *notice = state->notices + state->notice_count;

	while (notice-- > state->notices && notice->version > record->number) {
		if (!pr_same_path(&notice->path, &record->path))
			continue;
		notice->any_isid = true;
		if (notice->flags != TCMI_RULE_RESERVATIONS_RELEASED)
			key = NULL;
	}
	if (key)
		key->any_isid = true;
}

static void widen_notice(struct pr_state *state, const struct record *record)
{
	struct pr_notice *notice;

	for (notice = state->notices; notice < state->notices + state->notice_count; notice++)
		if (notice->version == record->number && notice->flags == record->flags &&
		    pr_same_path(&notice->path, &record->path))
			notice->any_isid = true;
}

int pr_decode_any_isid(struct pr_state *state, const void *bytes, size_t size)
{
	struct reader reader = { bytes, size };
	struct record record;

	if (!size)
		return 0;
	while (!reader.bad && reader.left > CHECKSUM_SIZE) {
		record = get_record(&reader, UINT8_MAX);
		if (record.flags)
			widen_notice(state, &record);
		else
			widen_key(state, &record);
	}
	if (reader.bad || reader.left != CHECKSUM_SIZE ||
	    get(&reader, CHECKSUM_SIZE) != checksum(bytes, size - CHECKSUM_SIZE))
		return -EBADMSG;
	return 0;
}
