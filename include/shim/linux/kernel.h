/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_KERNEL_H
#define _SHIM_LINUX_KERNEL_H

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

#include <linux/bits.h>
#include <linux/build_bug.h>
#include <linux/types.h>

#define U8_MAX		UINT8_MAX
#define U16_MAX		UINT16_MAX
#define U32_MAX		UINT32_MAX
#define U64_MAX		UINT64_MAX
#define S64_MAX		INT64_MAX

#define ARRAY_SIZE(a)	(sizeof(a) / sizeof((a)[0]))
#define fallthrough	__attribute__((__fallthrough__))

#define min(a, b)	({ __auto_type a_ = (a); __auto_type b_ = (b); a_ < b_ ? a_ : b_; })
#define max(a, b)	({ __auto_type a_ = (a); __auto_type b_ = (b); a_ > b_ ? a_ : b_; })
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))

static inline char *bin2hex(char *dst, const void *src, size_t count)
{
	const u8 *byte = src;

	for (; count--; byte++) {
		*dst++ = "0123456789abcdef"[*byte >> 4];
		*dst++ = "0123456789abcdef"[*byte & 15];
	}
	return dst;
}

static inline int hex_to_bin(unsigned char c)
{
	if (c >= '0' && c <= '9')
		return c - '0';
	c |= 'a' - 'A';
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

static inline int hex2bin(u8 *dst, const char *src, size_t count)
{
	for (; count--; src += 2) {
		if (hex_to_bin(src[0]) < 0 || hex_to_bin(src[1]) < 0)
			return -1;
		*dst++ = hex_to_bin(src[0]) << 4 | hex_to_bin(src[1]);
	}
	return 0;
}

static inline int kstrtou64(const char *text, unsigned int base, u64 *value)
{
	text += *text == '+';
	*value = 0;
	do {
		if (hex_to_bin(*text) < 0 || hex_to_bin(*text) >= (int)base)
			return -EINVAL;
		if (__builtin_mul_overflow(*value, base, value) ||
		    __builtin_add_overflow(*value, hex_to_bin(*text), value))
			return -ERANGE;
	} while (*++text);
	return 0;
}

#define __printf(a, b)	__attribute__((__format__(printf, a, b)))

static inline __printf(3, 4) int scnprintf(char *buf, size_t size, const char *fmt, ...)
{
	va_list args;
	size_t len;

	va_start(args, fmt);
	len = vsnprintf(buf, size, fmt, args);
	va_end(args);
	return size ? min(len, size - 1) : 0;
}

#endif
