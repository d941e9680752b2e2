/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_MARKS_H
#define TRACE_MARKS_H

#include <stddef.h>
#include <stdint.h>

/* The positions that a stream's urgent pointers have named, sorted and without repeats. */
struct marks {
	uint64_t *positions;	/* those in [first, count) are still ahead */
	size_t first, count, room;
	uint64_t furthest;	/* that any pointer has reached, saturated or not; 0 for none */
};

void marks_add(struct marks *marks, uint64_t segment_start, uint16_t pointer);
uint64_t marks_next(struct marks *marks, uint64_t position);
void marks_free(struct marks *marks);

#endif
