/* SPDX-License-Identifier: GPL-2.0 */
/* The spelling of rate limits, in configfs and in the gateway's file. A limit of 0 is none. */
#ifndef _TCMI_TEXT_RATE_H
#define _TCMI_TEXT_RATE_H

#include <linux/types.h>

#define TCMI_RATE_EXCEPTIONS_MAX	128
/* This holds a limit with that many of the longest exceptions. */
#define TCMI_RATE_TEXT_SIZE \
	((TCMI_RATE_EXCEPTIONS_MAX + 1) * sizeof("4294967295:9223372036854775807"))

struct tcmi_lun_exception {
	u64 lun;
	u64 max;
};

int tcmi_lun_exception_compare(const void *key, const void *exception);
size_t tcmi_rate_count_exceptions(const char *text);

/* These two cut @text up. They return NULL, or what is wrong with it. */
const char *tcmi_rate_parse(char *text, bool bytes, u64 *max);
const char *tcmi_rate_parse_list(char *text, bool bytes, u64 *max, struct tcmi_lun_exception *all,
				 size_t count);
const struct tcmi_lun_exception *tcmi_rate_find_repeat(const struct tcmi_lun_exception *all,
						       size_t count);

/* Writes up to TCMI_RATE_TEXT_SIZE bytes, and returns the length of the text. */
int tcmi_rate_spell(char *to, u64 max, const struct tcmi_lun_exception *all, size_t count);

#endif
