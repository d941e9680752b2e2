/* SPDX-License-Identifier: GPL-2.0 */
/* This is an iSCSI name, with the policies that say when two spellings are one name. */
#ifndef _TCMI_NAME_NAME_H
#define _TCMI_NAME_NAME_H

#include <linux/types.h>

#define TCMI_NAME_MAX		223	/* RFC 7143 4.2.7.1 allows this many bytes. */
#define TCMI_NAME_EXPLAIN_MAX	96
/* A buffer of this size holds any @len bytes, escaped, in full. */
#define TCMI_ESCAPE_SIZE(len)	(4 * (len) + 1)

enum tcmi_name_policy {
	TCMI_NAME_FOLD,
	TCMI_NAME_FOLD_TURKIC,
	TCMI_NAME_CANONICAL,
	TCMI_NAME_RFC3722,
	TCMI_NAME_BYTES,
};

/**
 * struct tcmi_name - a valid name and what it is matched by
 * @text: the name as spelt, terminated
 * @hash: the hash of the match key, which equal names share; it differs from load to load
 * @policy: the policy that made the key
 * @key_len: the number of bytes in the match key
 * @long_key: the match key if it has outgrown @short_key, which ASCII never does
 * @short_key: the match key otherwise
 *
 * Nothing points into the structure, so assignment moves a name to a new owner.
 */
struct tcmi_name {
	char text[TCMI_NAME_MAX + 1];
	u32 hash;
	u16 policy;
	u16 key_len;
	char *long_key;
	char short_key[TCMI_NAME_MAX];
};

enum tcmi_name_reason {
	/* These are faults of the encoding. */
	TCMI_NAME_INVALID_BYTE = 1,
	TCMI_NAME_CUT_SEQUENCE,
	TCMI_NAME_OVERLONG,
	TCMI_NAME_SURROGATE,
	TCMI_NAME_BEYOND_UNICODE,
	/* These are faults of one character. */
	TCMI_NAME_CONTROL,
	TCMI_NAME_SPACE,
	TCMI_NAME_SLASH,
	TCMI_NAME_PROHIBITED,
	TCMI_NAME_UNASSIGNED,
	/* These are faults of the whole name. */
	TCMI_NAME_MIXED_DIRECTIONS,
	TCMI_NAME_EMPTY,
	TCMI_NAME_TOO_LONG,
};

/**
 * struct tcmi_name_fault - why a name was refused
 * @reason: what is wrong
 * @offset: where in the name as spelt, in bytes
 * @value: the code point there; for a bad encoding, the byte
 *
 * An empty name and one that is too long have neither @offset nor @value.
 */
struct tcmi_name_fault {
	enum tcmi_name_reason reason;
	u32 offset;
	u32 value;
};

/* Returns the match key, which has @name->key_len bytes and no terminator. */
static inline const char *tcmi_name_key(const struct tcmi_name *name)
{
	return name->long_key ?: name->short_key;
}

int tcmi_name_policy_parse(const char *word);
const char *tcmi_name_policy_word(enum tcmi_name_policy policy);

int tcmi_name_init(struct tcmi_name *name, enum tcmi_name_policy policy,
		   const char *text, size_t len, struct tcmi_name_fault *fault);
void tcmi_name_destroy(struct tcmi_name *name);
bool tcmi_name_equal(const struct tcmi_name *a, const struct tcmi_name *b);
void tcmi_name_explain(const struct tcmi_name_fault *fault, char *buf, size_t size);

/* escape.c */
char *tcmi_escape(char *dst, size_t size, const char *src, size_t len);

/* stable.c */
int tcmi_name_stable(const struct tcmi_name *name, char out[TCMI_NAME_MAX + 1]);

#endif
