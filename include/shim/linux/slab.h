/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _SHIM_LINUX_SLAB_H
#define _SHIM_LINUX_SLAB_H

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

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

#define kvmalloc	kmalloc
#define kvfree		kfree

static inline void *kcalloc(size_t n, size_t size, int flags)
{
	return calloc(n, size);
}

static inline void kfree_sensitive(void *p)
{
	if (p)
		explicit_bzero(p, malloc_usable_size(p));
	free(p);
}

static inline void *kmemdup(const void *src, size_t size, int flags)
{
	void *p = malloc(size);

	return p ? memcpy(p, src, size) : NULL;
}

#endif
