/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _TCMI_NAME_UTF8_H
#define _TCMI_NAME_UTF8_H

#include <linux/types.h>

#define TCMI_UTF8_MAX	4

enum tcmi_utf8_error {
	TCMI_UTF8_OK,
	TCMI_UTF8_INVALID,	/* No sequence starts with this byte. */
	TCMI_UTF8_CUT,
	TCMI_UTF8_OVERLONG,
	TCMI_UTF8_SURROGATE,
	TCMI_UTF8_RANGE,	/* The code point is above U+10FFFF. */
};

static inline bool tcmi_utf8_continues(u8 byte)
{
	return (byte & 0xc0) == 0x80;
}

static inline unsigned int tcmi_utf8_size(u32 cp)
{
	return 1 + (cp >= 0x80) + (cp >= 0x800) + (cp >= 0x10000);
}

enum tcmi_utf8_error tcmi_utf8_decode(const char *src, size_t len, u32 *cp);
unsigned int tcmi_utf8_encode(char *dst, u32 cp);

#endif
