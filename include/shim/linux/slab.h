/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_SLAB_H
#define _SHIM_LINUX_SLAB_H

#include <stdlib.h>

#define GFP_KERNEL 0

static inline void *kmalloc(size_t size, int flags)
{
	return malloc(size);
}

static inline void *kzalloc(size_t size, int flags)
{
	return calloc(1, size);
}

static inline void *kmalloc_array(size_t n, size_t size, int flags)
{
	return reallocarray(NULL, n, size);
}

static inline void kfree(const void *p)
{
	free((void *)p);
}

#endif
