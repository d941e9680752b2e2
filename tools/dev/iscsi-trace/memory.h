/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_MEMORY_H
#define TRACE_MEMORY_H

#include <err.h>
#include <stdlib.h>

#define EXIT_TROUBLE 2

/* Passes on the result of an allocation, or ends the program. */
static inline void *allocated(void *memory)
{
	if (!memory)
		errx(EXIT_TROUBLE, "out of memory");
	return memory;
}

#endif
