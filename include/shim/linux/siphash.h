/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_SIPHASH_H
#define _SHIM_LINUX_SIPHASH_H

#include <linux/types.h>

typedef struct {
	unsigned long key[2];
} hsiphash_key_t;

/* FNV-1a will do, since no table in user space is filled by a peer. */
static inline u32 hsiphash(const void *data, size_t len, const hsiphash_key_t *key)
{
	const u8 *byte = data;
	u32 hash = 2166136261;

	while (len--)
		hash = (hash ^ *byte++) * 16777619;
	return hash;
}

#endif
