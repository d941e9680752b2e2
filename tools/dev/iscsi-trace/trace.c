// SPDX-License-Identifier: GPL-2.0
/* Sorts segments into connections, and decides when each is acted on. */
#include <netinet/tcp.h>
#include <search.h>
#include <string.h>

#include "memory.h"
#include "report.h"
#include "trace.h"

/* The most that can have overtaken a SYN in the capture. */
#define FIRST_WINDOW 65536

void trace_add_port(struct trace *trace, uint16_t port)
{
	trace->ports[port / 8] |= 1 << port % 8;
}

static bool is_target(const struct trace *trace, const struct endpoint *end)
{
	return trace->ports[end->port / 8] >> end->port % 8 & 1;
}

static int compare_ends(const void *a, const void *b)
{
	return memcmp(a, b, ROLES * sizeof(struct endpoint));
}

static struct flow *find_flow(struct trace *trace, const struct segment *segment)
{
	for (enum role sender = 0; sender < ROLES; sender++) {
		struct endpoint ends[ROLES];
		struct connection **found;

		ends[sender] = segment->from;
		ends[!sender] = segment->to;
		found = tfind(ends, &trace->table, compare_ends);
		if (found)
			return &(*found)->flows[sender];
	}
	return NULL;
}

static struct flow *add_connection(struct trace *trace, const struct segment *segment)
{
	struct connection *connection = allocated(calloc(1, sizeof(*connection)));
	enum role sender = is_target(trace, &segment->to) ? INITIATOR : TARGET;
	struct connection **slot;

	connection->ends[sender] = segment->from;
	connection->ends[!sender] = segment->to;
	connection->number = ++trace->connections;
	for (enum role role = 0; role < ROLES; role++) {
		connection->flows[role].connection = connection;
		connection->flows[role].sender = role;
	}
	slot = allocated(tsearch(connection, &trace->table, compare_ends));
	*slot = connection;
	if (trace->last)
		trace->last->next = connection;
	else
		trace->first = connection;
	trace->last = connection;
	return &connection->flows[sender];
}

/* Whether a SYN opens another connection between the same ports. */
static bool reopens(const struct flow *flow, const struct segment *segment)
{
	uint32_t first = segment->seq + 1;

	if (!(segment->flags & TH_SYN) || !flow->stream.end)
		return false;
	if (flow->after_syn)
		return first != (uint32_t)flow->after_syn;
	return (uint32_t)flow->stream.end - first > FIRST_WINDOW;
}

static struct flow *opposite(const struct flow *flow)
{
	return &flow->connection->flows[!flow->sender];
}

static void run(struct flow *flow)
{
	flow_run(flow);
	if (stream_is_crowded(&flow->stream)) {
		stream_give_up_holes(&flow->stream);
		flow_run(flow);
	}
}

static void close_connection(struct connection *connection)
{
	for (enum role role = 0; role < ROLES; role++) {
		struct flow *flow = &connection->flows[role];

		stream_close(&flow->stream);
		flow->horizon = flow->stream.end;
		flow_run(flow);
	}
}

static void play(struct trace *trace)
{
	const struct turn *turn = &trace->turns[trace->played++ % READ_AHEAD];
	struct flow *flow = turn->flow;

	if (turn->replaced)
		close_connection(turn->replaced);
	if (!flow->connection->announced)
		report_connection(flow->connection);
	flow->connection->announced = true;

	/* What the peer has acknowledged is not sent again. */
	stream_settle(&opposite(flow)->stream, turn->acknowledged);
	run(opposite(flow));
	if (flow->horizon < turn->end)
		flow->horizon = turn->end;
	if (turn->end)
		flow_start(flow);
	run(flow);
}

static void store(struct turn *turn, const struct segment *segment)
{
	struct flow *flow = turn->flow;
	struct stream *back = &opposite(flow)->stream;
	bool syn = segment->flags & TH_SYN;
	uint64_t start = stream_position(&flow->stream, segment->seq + syn);

	if (syn)
		flow->after_syn = start;
	if (segment->flags & TH_URG)
		marks_add(&flow->marks, start - syn, segment->urgent);
	if (segment->flags & TH_ACK && back->end)
		turn->acknowledged = stream_position(back, segment->ack);
	if (segment->length || segment->flags & TH_FIN) {
		stream_add(&flow->stream, start, segment);
		turn->end = start + segment->length;
	}
}

void trace_segment(struct trace *trace, const struct segment *segment)
{
	struct turn turn = {};

	/* A reset has no part in the stream, and its numbers can be anything. */
	if (segment->flags & TH_RST ||
	    (!is_target(trace, &segment->to) && !is_target(trace, &segment->from)))
		return;
	if (trace->stored - trace->played == READ_AHEAD)
		play(trace);
	turn.flow = find_flow(trace, segment);
	if (turn.flow && reopens(turn.flow, segment))
		turn.replaced = turn.flow->connection;
	if (!turn.flow || turn.replaced)
		turn.flow = add_connection(trace, segment);
	store(&turn, segment);
	trace->turns[trace->stored++ % READ_AHEAD] = turn;
}

/* Acts on the segments that have been read ahead. */
void trace_catch_up(struct trace *trace)
{
	while (trace->played < trace->stored)
		play(trace);
}

/* Lists all that is left, and frees what the trace holds. */
void trace_finish(struct trace *trace)
{
	trace_catch_up(trace);
	while (trace->first) {
		struct connection *connection = trace->first;

		trace->first = connection->next;
		close_connection(connection);
		for (enum role role = 0; role < ROLES; role++) {
			stream_free(&connection->flows[role].stream);
			marks_free(&connection->flows[role].marks);
		}
		tdelete(connection, &trace->table, compare_ends);
		free(connection);
	}
}
