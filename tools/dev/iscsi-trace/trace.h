/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_TRACE_H
#define TRACE_TRACE_H

#include "flow.h"

/*
 * A segment is stored at once, but acted on this many segments later. By then, what the capture
 * has put out of order is in place, and the listing still follows the order of the file.
 */
#define READ_AHEAD 1024

/* What is left to do about a stored segment. */
struct turn {
	struct flow *flow;
	uint64_t end;			/* of its data, or 0 */
	uint64_t acknowledged;		/* in the other direction, or 0 */
	struct connection *replaced;	/* the earlier one between the same ports */
};

/* Starts out as zeros. */
struct trace {
	uint8_t ports[65536 / 8];	/* a bit for each port that a target has */
	void *table;			/* for tsearch(): the latest connection of each pair */
	struct connection *first, *last;
	unsigned int connections;
	struct turn turns[READ_AHEAD];
	uint64_t stored, played;
};

void trace_add_port(struct trace *trace, uint16_t port);
void trace_segment(struct trace *trace, const struct segment *segment);
void trace_catch_up(struct trace *trace);
void trace_finish(struct trace *trace);

#endif
