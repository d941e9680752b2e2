// SPDX-License-Identifier: GPL-2.0
/* TCP reassembly: segments go in as they come, and bytes are read by position. */
#include <string.h>

#include "memory.h"
#include "stream.h"
#include "wire/bytes.h"

/* Well above a TCP window, and above the longest PDU. */
#define MAX_HELD_BYTES	(128 << 20)
#define MAX_HELD_PIECES	65536

#define FIRST_LAP	(1ULL << 32)

/* The position of @seq that is nearest to what has been seen. */
uint64_t stream_position(struct stream *stream, uint32_t seq)
{
	if (!stream->end)
		stream->end = FIRST_LAP + seq;
	return stream->end + (int32_t)(seq - (uint32_t)stream->end);
}

/* The index of the first piece that ends after @position. */
static size_t search(const struct stream *stream, uint64_t position)
{
	size_t low = stream->first, high = stream->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (stream->pieces[middle]->end > position)
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/* The piece that holds @position, or else the next one, or NULL. */
const struct piece *stream_piece(const struct stream *stream, uint64_t position)
{
	size_t index = search(stream, position);

	return index < stream->count ? stream->pieces[index] : NULL;
}

static void make_room(struct stream *stream)
{
	size_t size = sizeof(*stream->pieces);

	stream->count -= stream->first;
	if (stream->first)
		memmove(stream->pieces, stream->pieces + stream->first, stream->count * size);
	stream->first = 0;
	stream->room = 2 * stream->count + 4;
	stream->pieces = allocated(reallocarray(stream->pieces, stream->room, size));
}

static void insert(struct stream *stream, uint64_t start, uint64_t end, const uint8_t *data,
		   const struct stamp *stamp)
{
	struct piece *piece = allocated(malloc(sizeof(*piece) + (end - start)));
	size_t index;

	*piece = (struct piece){ .start = start, .end = end, .stamp = *stamp };
	memcpy(piece->data, data, end - start);
	if (stream->count == stream->room)
		make_room(stream);
	index = search(stream, start);
	memmove(stream->pieces + index + 1, stream->pieces + index,
		(stream->count - index) * sizeof(*stream->pieces));
	stream->pieces[index] = piece;
	stream->count++;
	stream->held += end - start;
}

/* Keeps those bytes of a segment that are new. */
void stream_add(struct stream *stream, uint64_t start, const struct segment *segment)
{
	uint64_t at = start > stream->released ? start : stream->released;
	uint64_t end = start + segment->captured;

	if (stream->end < start + segment->length)
		stream->end = start + segment->length;
	while (at < end) {
		const struct piece *next = stream_piece(stream, at);
		uint64_t stop = next ? smaller(next->start, end) : end;

		if (at < stop)
			insert(stream, at, stop, segment->data + (at - start), &segment->stamp);
		at = next ? next->end : end;
	}
}

void stream_settle(struct stream *stream, uint64_t position)
{
	if (stream->settled < position)
		stream->settled = smaller(position, stream->end);
}

void stream_close(struct stream *stream)
{
	stream->settled = stream->end;
	stream->closed = true;
}

bool stream_is_crowded(const struct stream *stream)
{
	return stream->held > MAX_HELD_BYTES || stream->count - stream->first > MAX_HELD_PIECES;
}

/* Stops waiting for the holes in the older half of a crowded stream. */
void stream_give_up_holes(struct stream *stream)
{
	stream_settle(stream, stream->pieces[(stream->first + stream->count) / 2]->start);
}

/* The first position from @position on whose byte is held or may still come. */
uint64_t stream_skip_lost(const struct stream *stream, uint64_t position)
{
	const struct piece *piece = stream_piece(stream, position);
	uint64_t stop = piece ? smaller(piece->start, stream->settled) : stream->settled;

	return stop > position ? stop : position;
}

enum answer stream_read(const struct stream *stream, uint64_t position, uint8_t *to, size_t size)
{
	for (size_t index = search(stream, position); size; index++) {
		const struct piece *piece = index < stream->count ? stream->pieces[index] : NULL;
		size_t part;

		if (!piece || piece->start > position)
			return stream->closed || position < stream->settled ? LOST : LATER;
		part = smaller(size, piece->end - position);
		memcpy(to, piece->data + (position - piece->start), part);
		to += part;
		position += part;
		size -= part;
	}
	return YES;
}

/* Lets go of all before @position. Returns how many of the bytes thus passed were captured. */
uint64_t stream_release(struct stream *stream, uint64_t position)
{
	uint64_t captured = 0;

	for (; stream->first < stream->count; stream->first++) {
		struct piece *piece = stream->pieces[stream->first];
		uint64_t from = piece->start > stream->released ? piece->start : stream->released;
		uint64_t to = smaller(piece->end, position);

		if (to > from)
			captured += to - from;
		if (piece->end > position)
			break;
		stream->held -= piece->end - piece->start;
		free(piece);
	}
	stream->released = position;
	return captured;
}

void stream_free(struct stream *stream)
{
	stream_release(stream, UINT64_MAX);
	free(stream->pieces);
}
