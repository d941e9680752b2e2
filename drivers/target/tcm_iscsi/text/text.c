// SPDX-License-Identifier: GPL-2.0
#include <linux/ctype.h>
#include <linux/err.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "compat.h"
#include "text/text.h"

#define TEXT_FIRST_SIZE	512

void tcmi_text_init(struct tcmi_text *text, size_t max)
{
	*text = (struct tcmi_text){ .max = max };
}

/* Frees the memory. The buffer is then empty and may be used again. */
void tcmi_text_clear(struct tcmi_text *text)
{
	kvfree(text->data);
	tcmi_text_init(text, text->max);
}

static int grow(struct tcmi_text *text, size_t more)
{
	size_t size;
	char *data;

	if (more > text->max - text->len)
		return -EMSGSIZE;
	if (more <= text->size - text->len)
		return 0;

	size = max_t(size_t, 2 * text->size, TEXT_FIRST_SIZE);
	size = max(size, text->len + more);
	size = min(size, text->max);
	data = kvmalloc(size, GFP_KERNEL);
	if (!data)
		return -ENOMEM;
	if (text->len)
		memcpy(data, text->data, text->len);
	kvfree(text->data);
	text->data = data;
	text->size = size;
	return 0;
}

static int reserve(struct tcmi_text *text, size_t more)
{
	int err = grow(text, more);

	if (!text->error)
		text->error = err;
	return err;
}

int tcmi_text_append(struct tcmi_text *text, const void *data, size_t len)
{
	int err = reserve(text, len);

	if (err || !len)
		return err;
	memcpy(text->data + text->len, data, len);
	text->len += len;
	return 0;
}

/* Adds @key and "=". Returns the room for the value and its terminator, or an ERR_PTR(). */
static char *add_key(struct tcmi_text *text, const char *key, size_t value_size)
{
	size_t key_len = strlen(key);
	int err = reserve(text, key_len + 1 + value_size);
	char *pair;

	if (err)
		return ERR_PTR(err);
	pair = text->data + text->len;
	memcpy(pair, key, key_len);
	pair[key_len] = '=';
	text->len += key_len + 1 + value_size;
	return pair + key_len + 1;
}

int tcmi_text_add_string(struct tcmi_text *text, const char *key, const char *value)
{
	size_t size = strlen(value) + 1;
	char *room = add_key(text, key, size);

	if (IS_ERR(room))
		return PTR_ERR(room);
	memcpy(room, value, size);
	return 0;
}

/* Adds a pair whose value is formatted as by printf(). */
int tcmi_text_add(struct tcmi_text *text, const char *key, const char *fmt, ...)
{
	va_list args;
	size_t size;
	char *room;

	va_start(args, fmt);
	size = vsnprintf(NULL, 0, fmt, args) + 1;
	va_end(args);

	room = add_key(text, key, size);
	if (IS_ERR(room))
		return PTR_ERR(room);
	va_start(args, fmt);
	vsnprintf(room, size, fmt, args);
	va_end(args);
	return 0;
}

/* The RFC's own iSCSIProtocolLevel and X#NodeArchitecture stretch its grammar. */
static bool is_key_char(char c)
{
	return c && isascii(c) && (isalnum(c) || strchr(".-+@_#", c));
}

/**
 * tcmi_text_next() - read one pair
 * @data: the text
 * @len: its length
 * @pos: where to read, 0 at first; moved past the pair
 * @pair: the result
 *
 * Return: 1 for a pair, 0 at the end, or -EINVAL for malformed text.
 */
int tcmi_text_next(const char *data, size_t len, size_t *pos, struct tcmi_pair *pair)
{
	const char *start, *end;
	size_t key_len = 0;

	/* Padding that was counted as data does no harm. */
	while (*pos < len && !data[*pos])
		++*pos;
	if (*pos == len)
		return 0;

	start = data + *pos;
	end = memchr(start, '\0', len - *pos);
	if (!end)
		return -EINVAL;
	while (is_key_char(start[key_len]))
		key_len++;
	if (!key_len || key_len > TCMI_KEY_NAME_MAX || start[key_len] != '=')
		return -EINVAL;

	memcpy(pair->key, start, key_len);
	pair->key[key_len] = '\0';
	pair->value = start + key_len + 1;
	*pos = end + 1 - data;
	return 1;
}

/* Takes the next item, which may be empty, off a terminated list with commas. */
bool tcmi_list_next(const char **list, const char **item, size_t *len)
{
	if (!*list)
		return false;
	*item = *list;
	*len = strcspn(*item, ",");
	*list = (*item)[*len] ? *item + *len + 1 : NULL;
	return true;
}

/* isspace() alone would take 0xa0, which ends some UTF-8 characters. */
static bool is_blank(char c)
{
	return isascii(c) && isspace(c);
}

/* Narrows a span of an administrator's text to what is between the blanks. */
void tcmi_trim(const char **s, size_t *len)
{
	while (*len && is_blank(**s)) {
		++*s;
		--*len;
	}
	while (*len && is_blank((*s)[*len - 1]))
		--*len;
}

/* Reads a decimal or hex constant. No key has a use for more than 32 bits. */
int tcmi_number_parse(const char *s, size_t len, u32 *number)
{
	int base = 10;
	u64 sum = 0;
	size_t i = 0;

	if (!len || len > TCMI_VALUE_MAX)
		return -EINVAL;
	if (len > 2 && !strncasecmp(s, "0x", 2)) {
		base = 16;
		i = 2;
	}
	for (; i < len; i++) {
		int digit = hex_to_bin(s[i]);

		if (digit < 0 || digit >= base)
			return -EINVAL;
		sum = sum * base + digit;
		if (sum > U32_MAX)
			return -EINVAL;
	}
	*number = sum;
	return 0;
}

static int base64_to_bin(unsigned char c)
{
	if (c >= 'A' && c <= 'Z')
		return c - 'A';
	if (c >= 'a' && c <= 'z')
		return c - 'a' + 26;
	if (c >= '0' && c <= '9')
		return c - '0' + 52;
	if (c == '+')
		return 62;
	return c == '/' ? 63 : -1;
}

/**
 * tcmi_binary_parse() - decode a hex or base64 constant
 * @s: the constant, terminated
 * @buf: takes the bytes
 * @size: the size of @buf
 *
 * Return: the number of bytes, at least 1; or -EINVAL if @s is malformed or too long.
 */
int tcmi_binary_parse(const char *s, u8 *buf, size_t size)
{
	bool hex = !strncasecmp(s, "0x", 2);
	unsigned int bits = 0, pending = 0;
	size_t digits, len = 0, i;

	if (!hex && strncasecmp(s, "0b", 2))
		return -EINVAL;
	s += 2;
	digits = strlen(s);

	if (hex) {
		/* An odd number of digits implies a leading zero. */
		pending = digits % 2 * 4;
	} else {
		for (i = 0; i < 2 && digits && s[digits - 1] == '='; i++)
			digits--;
		if (digits % 4 == 1)
			return -EINVAL;
	}

	for (i = 0; i < digits; i++) {
		int digit = hex ? hex_to_bin(s[i]) : base64_to_bin(s[i]);
		unsigned int width = hex ? 4 : 6;

		if (digit < 0)
			return -EINVAL;
		bits = bits << width | digit;
		pending += width;
		if (pending < 8)
			continue;
		if (len == size)
			return -EINVAL;
		pending -= 8;
		buf[len++] = bits >> pending;
	}
	return len ? (int)len : -EINVAL;
}
