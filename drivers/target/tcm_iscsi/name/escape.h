/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _TCMI_NAME_ESCAPE_H
#define _TCMI_NAME_ESCAPE_H

#include <linux/types.h>

/* A buffer of this size holds any @len bytes, escaped, in full. */
#define TCMI_ESCAPE_SIZE(len)	(4 * (len) + 1)

char *tcmi_escape(char *dst, size_t size, const char *src, size_t len);

#endif
