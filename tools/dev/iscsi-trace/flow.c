// SPDX-License-Identifier: GPL-2.0
/* Follows one side's PDUs by their lengths. Each step returns whether it got any further. */
#include "hunt.h"
#include "probe.h"
#include "report.h"
#include "wire/bytes.h"
#include "wire/crc32c.h"

/* Begins after the SYN, or else at the earliest byte that has come. */
void flow_start(struct flow *flow)
{
	const struct piece *piece = stream_piece(&flow->stream, 0);

	if (flow->origin || (!flow->after_syn && !piece))
		return;
	flow->origin = flow->after_syn ?: piece->start;
	flow->at = flow->origin;
	stream_release(&flow->stream, flow->at);
	flow->boundary = BY_START;
	flow->state = FLOW_HEADER;
	if (!flow->after_syn)
		hunt_begin(flow, SKIP_LATE_START);
}

static void advance(struct flow *flow, uint64_t to)
{
	flow->at = to;
	stream_release(&flow->stream, to);
}

static bool lose_track(struct flow *flow, enum skip_reason reason)
{
	struct connection *connection = flow->connection;

	/* A wrong digest may have been taken for none. */
	if (reason == SKIP_BAD_HEADER && connection->header_digest == ABSENT)
		connection->header_digest = UNKNOWN;
	if (reason == SKIP_BAD_HEADER && connection->data_digest == ABSENT)
		connection->data_digest = UNKNOWN;
	hunt_begin(flow, reason);
	return true;
}

/* The @size bytes that should come next are not all there. */
static bool lose_bytes(struct flow *flow, uint32_t size)
{
	return lose_track(flow, flow->at + size > flow->stream.end ? SKIP_END : SKIP_GAP);
}

static enum reading take_mark(struct flow *flow)
{
	uint64_t mark = marks_next(&flow->marks, flow->at);

	if (!mark || mark > flow->at + 1)
		return READING_NONE;
	flow->reading = mark == flow->at ? READING_RFC1122 : READING_BSD;
	flow->misled = false;
	if (flow->boundary == BY_GUESS)
		flow->boundary = BY_MARK;
	return flow->reading;
}

/* Marks never overrule the lengths: section 4 of the draft. */
static bool read_header(struct flow *flow)
{
	struct connection *connection = flow->connection;
	struct pdu *pdu = &flow->pdu;
	enum answer answer, digest = NO;

	if (flow->at >= flow->horizon)
		return false;
	*pdu = (struct pdu){ .start = flow->at };
	answer = stream_read(&flow->stream, flow->at, pdu->bhs, BHS_SIZE);
	if (answer != YES)
		return answer == LOST && lose_bytes(flow, BHS_SIZE);
	if (!header_opcode(pdu->bhs, flow->sender))
		return lose_track(flow, SKIP_BAD_HEADER);

	if (!header_is_login(pdu->bhs) && connection->header_digest != ABSENT) {
		digest = probe_header_digest(flow, flow->at, pdu->bhs);
		if (digest == LATER)
			return false;
		if (digest == LOST && connection->header_digest == PRESENT)
			return lose_bytes(flow, header_size(pdu->bhs) + DIGEST_SIZE);
		if (digest == NO && connection->header_digest == PRESENT)
			return lose_track(flow, SKIP_BAD_DIGEST);
		if (digest != LOST)
			connection->header_digest = digest == YES ? PRESENT : ABSENT;
	}

	pdu->stamp = stream_piece(&flow->stream, flow->at)->stamp;
	pdu->mark = take_mark(flow);
	pdu->boundary = flow->boundary;
	/* What follows from a guess is a guess. */
	if (flow->boundary != BY_GUESS)
		flow->boundary = BY_LENGTH;
	advance(flow, flow->at + header_size(pdu->bhs) + (digest == YES ? DIGEST_SIZE : 0));
	if (digest != NO)
		pdu->header_digest = digest == YES ? DIGEST_GOOD : DIGEST_UNCHECKED;
	flow->data_end = flow->at + header_padded_length(pdu->bhs);
	flow->crc = 0;
	flow->state = FLOW_DATA;
	return true;
}

/* A hole in the data loses no boundary, since the header has given the length. */
static bool read_data(struct flow *flow)
{
	const struct stream *stream = &flow->stream;
	const struct piece *piece = stream_piece(stream, flow->at);
	uint64_t stop = flow->data_end;

	if (flow->at == stop) {
		flow->state = FLOW_TRAILER;
		return true;
	}
	if (piece && piece->start <= flow->at) {
		const uint8_t *data = piece->data + (flow->at - piece->start);

		stop = smaller(stop, piece->end);
		flow->crc = crc32c(flow->crc, data, stop - flow->at);
	} else {
		if (piece || !stream->closed)
			stop = smaller(stop, stream_skip_lost(stream, flow->at));
		if (stop == flow->at)
			return false;
		flow->pdu.missing += stop - flow->at;
	}
	advance(flow, stop);
	return true;
}

static enum answer check_data_digest(const struct flow *flow)
{
	uint8_t digest[DIGEST_SIZE];
	enum answer answer;

	if (flow->pdu.missing)
		return LOST;
	answer = stream_read(&flow->stream, flow->at, digest, DIGEST_SIZE);
	if (answer != YES)
		return answer;
	return flow->crc == get_le(digest, DIGEST_SIZE) ? YES : NO;
}

/* Tells a wrong data digest from none by where the next header is. Returns false to wait. */
static bool learn_data_digest(struct flow *flow)
{
	uint8_t bhs[BHS_SIZE];
	enum answer here = probe_header(flow, flow->at, bhs);
	enum answer after = probe_header(flow, flow->at + DIGEST_SIZE, bhs);

	if (here == YES)
		flow->connection->data_digest = ABSENT;
	else if (here == LATER || after == LATER)
		return false;
	else if (after == YES)
		flow->connection->data_digest = PRESENT;
	return true;
}

/* With the four bytes after a header lost, the next header can still show that it had no digest. */
static bool learn_header_digest(struct flow *flow)
{
	uint8_t bhs[BHS_SIZE];
	enum answer here = probe_header(flow, flow->at, bhs);

	if (here == YES) {
		flow->connection->header_digest = ABSENT;
		flow->pdu.header_digest = DIGEST_NONE;
	}
	return here != LATER;
}

static bool may_have_data_digest(const struct flow *flow)
{
	return header_data_length(flow->pdu.bhs) && !header_is_login(flow->pdu.bhs) &&
	       flow->connection->data_digest != ABSENT;
}

static bool read_data_digest(struct flow *flow)
{
	enum presence *presence = &flow->connection->data_digest;
	enum answer digest = check_data_digest(flow);

	if (digest == LATER)
		return false;
	if (digest == YES)
		*presence = PRESENT;
	if (*presence == UNKNOWN && flow->pdu.header_digest != DIGEST_UNCHECKED &&
	    !learn_data_digest(flow))
		return false;
	if (*presence != ABSENT)
		flow->pdu.data_digest = DIGEST_UNCHECKED;
	if (*presence == PRESENT && digest != LOST)
		flow->pdu.data_digest = digest == YES ? DIGEST_GOOD : DIGEST_BAD;
	if (*presence == PRESENT)
		advance(flow, flow->at + DIGEST_SIZE);
	return true;
}

static bool read_trailer(struct flow *flow)
{
	struct pdu *pdu = &flow->pdu;
	uint8_t next[BHS_SIZE];

	if (pdu->header_digest == DIGEST_UNCHECKED && !learn_header_digest(flow))
		return false;
	if (may_have_data_digest(flow) && !read_data_digest(flow))
		return false;
	report_pdu(flow, pdu);
	flow->state = FLOW_HEADER;
	if (pdu->header_digest != DIGEST_UNCHECKED &&
	    !(may_have_data_digest(flow) && flow->connection->data_digest == UNKNOWN))
		return true;

	/* While a digest is in doubt, so is the PDU's end. */
	if (!pdu->missing && stream_read(&flow->stream, flow->at, next, BHS_SIZE) == YES)
		return lose_track(flow, SKIP_BAD_HEADER);
	return lose_bytes(flow, BHS_SIZE);
}

void flow_run(struct flow *flow)
{
	static bool (*const steps[])(struct flow *flow) = {
		[FLOW_HUNT] = hunt_step,
		[FLOW_HEADER] = read_header,
		[FLOW_DATA] = read_data,
		[FLOW_TRAILER] = read_trailer,
	};

	while (flow->state != FLOW_IDLE && steps[flow->state](flow))
		;
}
