// SPDX-License-Identifier: GPL-2.0
/* This file turns a name as spelt into its match key, or into the reason why it has none. */
#include <linux/ctype.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/once.h>
#include <linux/random.h>
#include <linux/siphash.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "name/name.h"
#include "name/normalize.h"
#include "name/utf8.h"

/*
 * This is Unicode's identifier caseless match (3.13, D147). Decomposing comes first because
 * U+0345 folds to a letter, after which no mark could move past it.
 */
#define FOLD	(TCMI_STEP_DECOMPOSE | TCMI_STEP_CASEFOLD | TCMI_STEP_COMPOSE)

static const struct policy {
	const char *word;
	unsigned int steps;	/* Without steps, the name need not be UTF-8. */
} policies[] = {
	[TCMI_NAME_FOLD]	= { "fold", FOLD },
	[TCMI_NAME_FOLD_TURKIC]	= { "fold-turkic", FOLD | TCMI_STEP_MERGE_I },
	[TCMI_NAME_CANONICAL]	= { "canonical", TCMI_STEP_DECOMPOSE | TCMI_STEP_COMPOSE },
	[TCMI_NAME_RFC3722]	= { "rfc3722", TCMI_STEP_STRINGPREP | TCMI_STEP_COMPOSE_3_2 },
	[TCMI_NAME_BYTES]	= { "bytes" },
};

static const enum tcmi_name_reason encoding_reasons[] = {
	[TCMI_UTF8_INVALID]	= TCMI_NAME_INVALID_BYTE,
	[TCMI_UTF8_CUT]		= TCMI_NAME_CUT_SEQUENCE,
	[TCMI_UTF8_OVERLONG]	= TCMI_NAME_OVERLONG,
	[TCMI_UTF8_SURROGATE]	= TCMI_NAME_SURROGATE,
	[TCMI_UTF8_RANGE]	= TCMI_NAME_BEYOND_UNICODE,
};

static const char *const reason_texts[] = {
	[TCMI_NAME_INVALID_BYTE]		= "starts no UTF-8 sequence",
	[TCMI_NAME_CUT_SEQUENCE]	= "starts a cut UTF-8 sequence",
	[TCMI_NAME_OVERLONG]		= "starts an overlong UTF-8 sequence",
	[TCMI_NAME_SURROGATE]		= "starts a surrogate",
	[TCMI_NAME_BEYOND_UNICODE]	= "starts a code point above U+10FFFF",
	[TCMI_NAME_CONTROL]		= "is a control character",
	[TCMI_NAME_SPACE]		= "is or maps to a space",
	[TCMI_NAME_SLASH]		= "is or maps to a slash",
	[TCMI_NAME_PROHIBITED]		= "is prohibited by RFC 3722",
	[TCMI_NAME_UNASSIGNED]		= "is not in Unicode 3.2",
	[TCMI_NAME_MIXED_DIRECTIONS]	= "breaks the rule for right-to-left text",
	[TCMI_NAME_EMPTY]		= "is empty or maps to nothing",
	[TCMI_NAME_TOO_LONG]		= "is longer than 223 bytes",
};

/* Returns the policy that @word names, or -EINVAL. */
int tcmi_name_policy_parse(const char *word)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(policies); i++) {
		if (!strcmp(word, policies[i].word))
			return i;
	}
	return -EINVAL;
}

const char *tcmi_name_policy_word(enum tcmi_name_policy policy)
{
	return policies[policy].word;
}

static int refuse(struct tcmi_name_fault *fault, enum tcmi_name_reason reason,
		  u32 offset, u32 value)
{
	*fault = (struct tcmi_name_fault){ .reason = reason, .offset = offset, .value = value };
	return -EINVAL;
}

static bool is_ascii(const char *text, size_t len)
{
	while (len && isascii(text[len - 1]))
		len--;
	return !len;
}

static enum tcmi_name_reason check_ascii(u8 c, enum tcmi_name_policy policy)
{
	if (iscntrl(c))
		return TCMI_NAME_CONTROL;
	if (c == ' ')
		return TCMI_NAME_SPACE;
	if (c == '/')
		return TCMI_NAME_SLASH;
	/* RFC 3722 6.2 allows only these ASCII characters. */
	if (policy == TCMI_NAME_RFC3722 && !isalnum(c) && !strchr("-.:", c))
		return TCMI_NAME_PROHIBITED;
	return 0;
}

static enum tcmi_name_reason check_char(const struct tcmi_char *c, enum tcmi_name_policy policy)
{
	if (c->cp < 0x80)
		return check_ascii(c->cp, policy);
	if (c->props.flags & TCMI_UCD_CONTROL)
		return TCMI_NAME_CONTROL;
	if (c->props.flags & TCMI_UCD_SPACE)
		return TCMI_NAME_SPACE;
	if (policy != TCMI_NAME_RFC3722)
		return 0;
	if (c->props.flags & TCMI_UCD_PROHIBITED)
		return TCMI_NAME_PROHIBITED;
	return c->props.flags & TCMI_UCD_UNASSIGNED ? TCMI_NAME_UNASSIGNED : 0;
}

/* RFC 3454 6: returns a character that breaks the rule, or NULL. */
static const struct tcmi_char *find_bidi_violation(const struct tcmi_string *str)
{
	const struct tcmi_char *first = str->chars, *last = first + str->len - 1, *c;
	bool right_to_left = first->props.flags & TCMI_UCD_RIGHT_TO_LEFT;
	u8 opposite = right_to_left ? TCMI_UCD_LEFT_TO_RIGHT : TCMI_UCD_RIGHT_TO_LEFT;

	for (c = first; c <= last; c++) {
		if (c->props.flags & opposite)
			return c;
	}
	return right_to_left && !(last->props.flags & TCMI_UCD_RIGHT_TO_LEFT) ? last : NULL;
}

static int refuse_char(const struct tcmi_name *name, const struct tcmi_char *c,
		       enum tcmi_name_reason reason, struct tcmi_name_fault *fault)
{
	const char *typed = name->text + c->origin;
	u32 cp = 0;

	tcmi_utf8_decode(typed, strnlen(typed, TCMI_UTF8_MAX) ?: 1, &cp);
	return refuse(fault, reason, c->origin, cp);
}

/* The normal form is what is checked, so that all spellings of a name get the same result. */
static int check(const struct tcmi_name *name, const struct tcmi_string *str,
		 struct tcmi_name_fault *fault)
{
	const struct tcmi_char *c;

	if (!str->len)
		return refuse(fault, TCMI_NAME_EMPTY, 0, 0);
	for (c = str->chars; c < str->chars + str->len; c++) {
		enum tcmi_name_reason reason = check_char(c, name->policy);

		if (reason)
			return refuse_char(name, c, reason, fault);
	}
	c = name->policy == TCMI_NAME_RFC3722 ? find_bidi_violation(str) : NULL;
	return c ? refuse_char(name, c, TCMI_NAME_MIXED_DIRECTIONS, fault) : 0;
}

static int decode(struct tcmi_string *str, const char *text, size_t len,
		  struct tcmi_name_fault *fault)
{
	size_t at;
	u32 cp;

	str->chars = kmalloc_array(len, sizeof(*str->chars), GFP_KERNEL);
	if (!str->chars)
		return -ENOMEM;
	for (at = 0; at < len; at += tcmi_utf8_size(cp)) {
		enum tcmi_utf8_error error = tcmi_utf8_decode(text + at, len - at, &cp);

		if (error)
			return refuse(fault, encoding_reasons[error], at, (u8)text[at]);
		str->chars[str->len++] = (struct tcmi_char){ .cp = cp, .origin = at };
	}
	return 0;
}

static int encode_key(struct tcmi_name *name, const struct tcmi_string *str)
{
	char *key = name->short_key;
	unsigned int i;

	for (i = 0; i < str->len; i++)
		name->key_len += tcmi_utf8_size(str->chars[i].cp);
	if (name->key_len > sizeof(name->short_key)) {
		key = kmalloc(name->key_len, GFP_KERNEL);
		if (!key)
			return -ENOMEM;
		name->long_key = key;
	}
	for (i = 0; i < str->len; i++)
		key += tcmi_utf8_encode(key, str->chars[i].cp);
	return 0;
}

static int make_unicode_key(struct tcmi_name *name, size_t len, struct tcmi_name_fault *fault)
{
	struct tcmi_string str = {};
	int err;

	err = decode(&str, name->text, len, fault);
	if (!err)
		err = tcmi_normalize(&str, policies[name->policy].steps);
	if (!err)
		err = check(name, &str, fault);
	if (!err)
		err = encode_key(name, &str);
	kfree(str.chars);
	return err;
}

/*
 * This serves for ASCII, where all steps come down to lower case, and for a policy without steps.
 */
static int make_byte_key(struct tcmi_name *name, size_t len, struct tcmi_name_fault *fault)
{
	bool lower = policies[name->policy].steps & (TCMI_STEP_CASEFOLD | TCMI_STEP_STRINGPREP);
	size_t at;

	for (at = 0; at < len; at++) {
		u8 c = name->text[at];
		enum tcmi_name_reason reason = isascii(c) ? check_ascii(c, name->policy) : 0;

		if (reason)
			return refuse(fault, reason, at, c);
		name->short_key[at] = lower ? tolower(c) : c;
	}
	name->key_len = len;
	return 0;
}

/* The hash is keyed, so that a peer cannot choose names that all land in one bucket. */
static u32 hash_key(const struct tcmi_name *name)
{
	static hsiphash_key_t secret;

	get_random_once(&secret, sizeof(secret));
	return hsiphash(tcmi_name_key(name), name->key_len, &secret);
}

/**
 * tcmi_name_init() - check a name and work out its match key
 * @name: the result; zeroed on failure
 * @policy: the same for all names that are to be compared
 * @text: the name as spelt; any bytes, not necessarily terminated
 * @len: their number
 * @fault: filled in when the name is refused
 *
 * Context: May sleep, unless @text is ASCII.
 * Return: 0, -EINVAL for a refused name, or -ENOMEM.
 */
int tcmi_name_init(struct tcmi_name *name, enum tcmi_name_policy policy,
		   const char *text, size_t len, struct tcmi_name_fault *fault)
{
	int err;

	memset(name, 0, sizeof(*name));
	if (!len || len > TCMI_NAME_MAX)
		return refuse(fault, len ? TCMI_NAME_TOO_LONG : TCMI_NAME_EMPTY, 0, 0);

	memcpy(name->text, text, len);
	name->policy = policy;
	if (!policies[policy].steps || is_ascii(text, len))
		err = make_byte_key(name, len, fault);
	else
		err = make_unicode_key(name, len, fault);

	if (err)
		tcmi_name_destroy(name);
	else
		name->hash = hash_key(name);
	return err;
}

/* Leaves @name zeroed. A zeroed name may be destroyed, and equals no valid one. */
void tcmi_name_destroy(struct tcmi_name *name)
{
	kfree(name->long_key);
	memset(name, 0, sizeof(*name));
}

bool tcmi_name_equal(const struct tcmi_name *a, const struct tcmi_name *b)
{
	return a->hash == b->hash && a->key_len == b->key_len &&
	       !memcmp(tcmi_name_key(a), tcmi_name_key(b), a->key_len);
}

/* Describes @fault without quoting the name. TCMI_NAME_EXPLAIN_MAX bytes are always enough. */
void tcmi_name_explain(const struct tcmi_name_fault *fault, char *buf, size_t size)
{
	const char *text = reason_texts[fault->reason];

	switch (fault->reason) {
	case TCMI_NAME_INVALID_BYTE ... TCMI_NAME_BEYOND_UNICODE:
		snprintf(buf, size, "bad encoding: byte 0x%02x at offset %u %s",
			 fault->value, fault->offset, text);
		break;
	case TCMI_NAME_CONTROL ... TCMI_NAME_UNASSIGNED:
		snprintf(buf, size, "bad character: U+%04X at offset %u %s",
			 fault->value, fault->offset, text);
		break;
	case TCMI_NAME_MIXED_DIRECTIONS:
		snprintf(buf, size, "bad name: U+%04X at offset %u %s",
			 fault->value, fault->offset, text);
		break;
	default:
		snprintf(buf, size, "bad name: it %s", text);
	}
}
