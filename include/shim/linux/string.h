/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_STRING_H
#define _SHIM_LINUX_STRING_H

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <strings.h>

#include <linux/types.h>

#define memzero_explicit explicit_bzero

static inline ssize_t strscpy(char *dst, const char *src, size_t size)
{
	size_t len = strlen(src) < size ? strlen(src) : size - 1;

	memcpy(dst, src, len);
	dst[len] = '\0';
	return src[len] ? -E2BIG : (ssize_t)len;
}

static inline char *strim(char *text)
{
	size_t len = strlen(text);

	while (len && isspace((u8)text[len - 1]))
		text[--len] = '\0';
	while (isspace((u8)*text))
		text++;
	return text;
}

#endif
