/* SPDX-License-Identifier: GPL-2.0 */
/* Lets calls that mostly wait, such as for an RCU grace period, wait together. */
#ifndef _ADMIN_PARALLEL_H
#define _ADMIN_PARALLEL_H

#include <stddef.h>

int parallel(int (*job)(void *item, const void *context), void *items, size_t count, size_t size,
	     const void *context);

#endif
