/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_STREAM_H
#define TRACE_STREAM_H

#include "packet.h"

/* Bytes that one packet was the first to bring. */
struct piece {
	uint64_t start, end;
	struct stamp stamp;
	uint8_t data[];
};

/*
 * One direction of a TCP connection, with holes. A position is a sequence number that does not
 * wrap: its low 32 bits are the number on the wire, and it is never 0.
 */
struct stream {
	struct piece **pieces;	/* sorted and disjoint; those in [first, count) are held */
	size_t first, count, room;
	size_t held;		/* bytes in them */
	uint64_t released;	/* nothing before this is wanted any more */
	uint64_t settled;	/* a hole before this will not be filled */
	uint64_t end;		/* of all that is known to have been sent */
	bool closed;		/* nothing more will come */
};

/* The outcome of a look at the stream. */
enum answer {
	YES,
	NO,
	LATER,	/* it depends on bytes that may still come */
	LOST,	/* it depends on bytes that will not */
};

uint64_t stream_position(struct stream *stream, uint32_t seq);
void stream_add(struct stream *stream, uint64_t start, const struct segment *segment);
void stream_settle(struct stream *stream, uint64_t position);
void stream_close(struct stream *stream);
bool stream_is_crowded(const struct stream *stream);
void stream_give_up_holes(struct stream *stream);

const struct piece *stream_piece(const struct stream *stream, uint64_t position);
uint64_t stream_skip_lost(const struct stream *stream, uint64_t position);
enum answer stream_read(const struct stream *stream, uint64_t position, uint8_t *to, size_t size);
uint64_t stream_release(struct stream *stream, uint64_t position);
void stream_free(struct stream *stream);

#endif
