// SPDX-License-Identifier: GPL-2.0
/* Urgent pointers, kept apart from their segments since they may point into later ones. */
#include <string.h>

#include "marks.h"
#include "memory.h"

#define SATURATED	0xffff
#define MAX_MARKS	65536

static void make_room(struct marks *marks)
{
	size_t size = sizeof(*marks->positions);

	marks->count -= marks->first;
	if (marks->first)
		memmove(marks->positions, marks->positions + marks->first, marks->count * size);
	marks->first = 0;
	marks->room = 2 * marks->count + 4;
	marks->positions = allocated(reallocarray(marks->positions, marks->room, size));
}

void marks_add(struct marks *marks, uint64_t segment_start, uint16_t pointer)
{
	uint64_t position = segment_start + pointer;
	size_t index;

	if (marks->furthest < position)
		marks->furthest = position;
	/* A saturated pointer only says that there is a mark out of its reach. */
	if (pointer == SATURATED || marks->count - marks->first == MAX_MARKS)
		return;
	if (marks->count == marks->room)
		make_room(marks);
	for (index = marks->count; index > marks->first; index--) {
		if (marks->positions[index - 1] == position)
			return;
		if (marks->positions[index - 1] < position)
			break;
	}
	memmove(marks->positions + index + 1, marks->positions + index,
		(marks->count - index) * sizeof(*marks->positions));
	marks->positions[index] = position;
	marks->count++;
}

/* Forgets the marks before @position, and returns the next one or 0. */
uint64_t marks_next(struct marks *marks, uint64_t position)
{
	while (marks->first < marks->count && marks->positions[marks->first] < position)
		marks->first++;
	return marks->first < marks->count ? marks->positions[marks->first] : 0;
}

void marks_free(struct marks *marks)
{
	free(marks->positions);
}
