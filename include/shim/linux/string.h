/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_STRING_H
#define _SHIM_LINUX_STRING_H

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

#endif
