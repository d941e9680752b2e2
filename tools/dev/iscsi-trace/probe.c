// SPDX-License-Identifier: GPL-2.0
/* The evidence that a PDU starts at a position. Nothing here changes a flow. */
#include "probe.h"
#include "wire/bytes.h"
#include "wire/crc32c.h"

/* Reads a header into @bhs, and checks it strictly. */
enum answer probe_header(const struct flow *flow, uint64_t position, uint8_t *bhs)
{
	enum answer answer = stream_read(&flow->stream, position, bhs, BHS_SIZE);

	if (answer != YES)
		return answer;
	return header_is_plausible(bhs, flow->sender) ? YES : NO;
}

/* Whether the header @bhs at @position is followed by its digest. */
enum answer probe_header_digest(const struct flow *flow, uint64_t position, const uint8_t *bhs)
{
	uint8_t header[MAX_HEADER_SIZE + DIGEST_SIZE];
	uint32_t size = header_size(bhs);
	enum answer answer;

	if (header_is_login(bhs))
		return NO;
	answer = stream_read(&flow->stream, position, header, size + DIGEST_SIZE);
	if (answer != YES)
		return answer;
	return crc32c(0, header, size) == get_le(header + size, DIGEST_SIZE) ? YES : NO;
}

static bool needs_digest(const struct flow *flow, const uint8_t *bhs)
{
	return flow->connection->header_digest == PRESENT && !header_is_login(bhs);
}

static enum answer probe_marked_header(const struct flow *flow, uint64_t position)
{
	uint8_t bhs[BHS_SIZE];
	enum answer answer;

	if (position < flow->at)
		return LOST;
	answer = probe_header(flow, position, bhs);
	if (answer == YES && needs_digest(flow, bhs))
		return probe_header_digest(flow, position, bhs);
	return answer;
}

/*
 * Section 3.3 of the draft tells the two readings apart by the top bit of the byte at the pointer.
 * That needs the bit to be set in every second byte of a header, but RFC 7143 has F there, which
 * can be clear. So both places are checked, that of the likelier reading first.
 */
enum answer probe_mark(const struct flow *flow, uint64_t mark, uint64_t *boundary)
{
	bool on_byte = flow->reading == READING_RFC1122;
	enum answer likely, other;

	*boundary = on_byte ? mark : mark - 1;
	likely = probe_marked_header(flow, *boundary);
	if (likely == YES || likely == LATER || (likely == LOST && flow->reading))
		return likely;
	*boundary = on_byte ? mark - 1 : mark;
	other = probe_marked_header(flow, *boundary);
	return other == NO ? likely : other;
}

/* Whether another header follows the PDU at @position, which has no header digest. */
static enum answer probe_successor(const struct flow *flow, uint64_t position, const uint8_t *bhs)
{
	uint64_t end = position + header_size(bhs) + header_padded_length(bhs);
	uint8_t next[BHS_SIZE];
	enum answer answer = probe_header(flow, end, next);

	if (answer == NO && header_data_length(bhs))
		return probe_header(flow, end + DIGEST_SIZE, next);
	return answer;
}

/* A header needs a second witness: its digest, the next header, or else the start of a segment. */
enum answer probe_guess(const struct flow *flow, uint64_t position)
{
	uint8_t bhs[BHS_SIZE];
	enum answer answer = probe_header(flow, position, bhs);

	if (answer != YES)
		return answer;
	answer = probe_header_digest(flow, position, bhs);
	if (answer == YES || answer == LATER || needs_digest(flow, bhs))
		return answer;
	answer = probe_successor(flow, position, bhs);
	if (answer == LOST && stream_piece(&flow->stream, position)->start == position)
		return YES;
	return answer;
}
