// SPDX-License-Identifier: GPL-2.0
/* The search for the next PDU when the lengths no longer lead to it. */
#include "hunt.h"
#include "probe.h"
#include "report.h"
#include "wire/bytes.h"

/*
 * A sender is taken to have stopped marking this far beyond its last pointer. Up to there nothing
 * is guessed, since data can look like PDUs.
 */
#define MARKS_REACH (256 << 10)

void hunt_begin(struct flow *flow, enum skip_reason reason)
{
	flow->skip = (struct skip){ .start = flow->at, .reason = reason };
	flow->state = FLOW_HUNT;
}

static bool pass(struct flow *flow, uint64_t to)
{
	if (to <= flow->at)
		return false;
	flow->skip.missing += to - flow->at - stream_release(&flow->stream, to);
	flow->at = to;
	return true;
}

static void finish(struct flow *flow, uint64_t position, enum flow_state state)
{
	pass(flow, position);
	flow->skip.end = flow->at;
	if (flow->skip.end > flow->skip.start)
		report_skip(flow, &flow->skip);
	flow->state = state;
}

static bool try_mark(struct flow *flow, uint64_t mark)
{
	uint64_t boundary;
	enum answer answer;

	if (mark > flow->horizon + 1 && !flow->stream.closed)
		return false;
	answer = probe_mark(flow, mark, &boundary);
	if (answer == LATER)
		return false;
	if (answer == YES) {
		flow->boundary = BY_MARK;
		finish(flow, boundary, FLOW_HEADER);
		return true;
	}
	flow->misled |= answer == NO;
	marks_next(&flow->marks, mark + 1);
	return true;
}

/* Passes, up to @limit, the bytes that are lost or that can be ruled out within their piece. */
static bool pass_hopeless(struct flow *flow, uint64_t limit)
{
	const struct piece *piece = stream_piece(&flow->stream, flow->at);
	uint64_t at = flow->at;

	if (!piece || piece->start > at)
		return pass(flow, smaller(stream_skip_lost(&flow->stream, at), limit));
	while (at < limit && at + BHS_SIZE <= piece->end &&
	       !header_is_plausible(piece->data + (at - piece->start), flow->sender))
		at++;
	return pass(flow, at);
}

static bool try_guess(struct flow *flow, uint64_t limit)
{
	enum answer answer;

	if (pass_hopeless(flow, limit))
		return true;
	answer = probe_guess(flow, flow->at);
	if (answer == LATER && !stream_is_crowded(&flow->stream))
		return false;
	if (answer != YES)
		return pass(flow, flow->at + 1);
	flow->boundary = BY_GUESS;
	finish(flow, flow->at, FLOW_HEADER);
	return true;
}

/* Returns whether it got any further. */
bool hunt_step(struct flow *flow)
{
	const struct stream *stream = &flow->stream;
	uint64_t mark = marks_next(&flow->marks, flow->at);
	uint64_t reach = flow->marks.furthest + MARKS_REACH;

	if (flow->at >= flow->horizon) {
		if (stream->closed)
			finish(flow, flow->at, FLOW_IDLE);
		return false;
	}
	if (mark && (!flow->misled || mark <= flow->at + 1))
		return try_mark(flow, mark) ||
		       pass(flow, smaller(mark - 1, stream->settled));
	if (flow->marks.furthest && !flow->misled && flow->at < reach)
		return pass(flow, smaller(reach, stream->settled));
	return try_guess(flow, mark ? smaller(mark - 1, flow->horizon) : flow->horizon);
}
