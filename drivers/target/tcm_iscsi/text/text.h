/* SPDX-License-Identifier: GPL-2.0 */
/* This is the text format of RFC 7143 6.1: key=value pairs, numbers and binary values. */
#ifndef _TCMI_TEXT_TEXT_H
#define _TCMI_TEXT_TEXT_H

#include <linux/kernel.h>
#include <linux/types.h>

#define TCMI_KEY_NAME_MAX	63
#define TCMI_VALUE_MAX		255

/**
 * struct tcmi_text - a buffer that grows on demand, up to a bound
 * @data: the bytes, or NULL until some are added
 * @len: the number of bytes in use; the owner may lower it to take back the last additions
 * @size: the number of bytes allocated
 * @max: the bound on @len
 * @error: the first failure to add, so that a run of additions needs one check
 *
 * Adding may sleep. It returns 0, -EMSGSIZE at the bound or -ENOMEM, and a
 * failure adds nothing.
 */
struct tcmi_text {
	char *data;
	size_t len;
	size_t size;
	size_t max;
	int error;
};

void tcmi_text_init(struct tcmi_text *text, size_t max);
void tcmi_text_clear(struct tcmi_text *text);
int tcmi_text_append(struct tcmi_text *text, const void *data, size_t len);
int tcmi_text_add_string(struct tcmi_text *text, const char *key, const char *value);
__printf(3, 4)
int tcmi_text_add(struct tcmi_text *text, const char *key, const char *fmt, ...);

/**
 * struct tcmi_pair - one key=value pair
 * @key: a well-formed key name, hence safe to print
 * @value: its terminated value, within the text that was read
 */
struct tcmi_pair {
	char key[TCMI_KEY_NAME_MAX + 1];
	const char *value;
};

int tcmi_text_next(const char *data, size_t len, size_t *pos, struct tcmi_pair *pair);
bool tcmi_list_next(const char **list, const char **item, size_t *len);
void tcmi_trim(const char **s, size_t *len);
int tcmi_number_parse(const char *s, size_t len, u32 *number);
int tcmi_binary_parse(const char *s, u8 *buf, size_t size);

#endif
