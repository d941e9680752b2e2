// SPDX-License-Identifier: GPL-2.0
/* This is the UTF-8 of RFC 3629. The kernel's utf8_to_utf32() does not say what is wrong. */
#include "name/utf8.h"

/* These are the high bits of the first byte, for each size of a sequence. */
static const u8 lead_bits[TCMI_UTF8_MAX + 1] = { [2] = 0xc0, [3] = 0xe0, [4] = 0xf0 };

/**
 * tcmi_utf8_decode() - read one character
 * @src: its first byte
 * @len: the bytes that may be read, at least one
 * @cp: receives the code point, which took up tcmi_utf8_size() bytes
 *
 * Return: TCMI_UTF8_OK, or what is wrong; @cp is then left alone.
 */
enum tcmi_utf8_error tcmi_utf8_decode(const char *src, size_t len, u32 *cp)
{
	u32 value = (u8)src[0];
	unsigned int size, i;

	if (tcmi_utf8_continues(value) || value >= 0xf8)
		return TCMI_UTF8_INVALID;

	size = 1 + (value >= 0xc0) + (value >= 0xe0) + (value >= 0xf0);
	value ^= lead_bits[size];
	for (i = 1; i < size; i++) {
		if (i == len || !tcmi_utf8_continues(src[i]))
			return TCMI_UTF8_CUT;
		value = value << 6 | (src[i] & 0x3f);
	}

	if (tcmi_utf8_size(value) < size)
		return TCMI_UTF8_OVERLONG;
	if (value >= 0xd800 && value <= 0xdfff)
		return TCMI_UTF8_SURROGATE;
	if (value > 0x10ffff)
		return TCMI_UTF8_RANGE;
	*cp = value;
	return TCMI_UTF8_OK;
}

/* Writes tcmi_utf8_size(@cp) bytes and returns that number. */
unsigned int tcmi_utf8_encode(char *dst, u32 cp)
{
	unsigned int size = tcmi_utf8_size(cp), i;

	for (i = size - 1; i; i--, cp >>= 6)
		dst[i] = 0x80 | (cp & 0x3f);
	dst[0] = lead_bits[size] | cp;
	return size;
}
