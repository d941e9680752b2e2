// SPDX-License-Identifier: GPL-2.0
/*
 * iscsi-trace, from frames to reports. The input is a list of records: raw frames for the packet
 * parser, and short descriptions of segments, which reach the search for boundaries much sooner.
 * Whatever they hold, each flow's reports must move forward and never overlap.
 */
#include <assert.h>
#include <netinet/tcp.h>
#include <pcap/dlt.h>
#include <string.h>

#include "memory.h"
#include "report.h"
#include "trace.h"
#include "wire/bytes.h"
#include "wire/crc32c.h"

#define PORT		3260
#define MAX_INPUT	4096
#define RECORD_SIZE	6

/* The first byte of a record. */
enum {
	FROM_TARGET = 1 << 0,
	RAW_FRAME = 1 << 1,
	ADD_HEADER = 1 << 2,	/* the body is the start of a header, to be filled up with zeros */
	ADD_DIGEST = 1 << 3,
	FAR_JUMP = 1 << 4,
	SNAPPED = 1 << 5,
	NEAR_JUMP = 1 << 6,
	PLAY = 1 << 7,		/* the read-ahead runs out after this segment */
};

static struct trace trace;
static uint32_t next_seq[ROLES];
static uint64_t listed[MAX_INPUT / RECORD_SIZE + 2][ROLES];

static void claim(const struct flow *flow, uint64_t start, uint64_t end)
{
	uint64_t *last = &listed[flow->connection->number][flow->sender];

	assert(flow->connection->announced);
	assert(start >= flow->origin && start >= *last && end > start);
	*last = end;
}

void report_connection(const struct connection *connection)
{
	memset(listed[connection->number], 0, sizeof(listed[0]));
}

void report_pdu(const struct flow *flow, const struct pdu *pdu)
{
	uint32_t data = header_padded_length(pdu->bhs);

	assert(header_opcode(pdu->bhs, flow->sender));
	assert(pdu->missing <= data);
	assert(pdu->boundary != BY_MARK || pdu->mark);
	claim(flow, pdu->start, pdu->start + header_size(pdu->bhs) + data);
}

void report_skip(const struct flow *flow, const struct skip *skip)
{
	assert(skip->missing <= skip->end - skip->start);
	claim(flow, skip->start, skip->end);
}

static void feed_frame(const uint8_t *record, const uint8_t *body, size_t size)
{
	static const int links[] = { DLT_EN10MB, DLT_LINUX_SLL, DLT_LINUX_SLL2 };
	const struct link_type *link = link_type_find(links[record[2] % ARRAY_SIZE(links)]);
	uint8_t *frame = allocated(malloc(size));
	struct segment segment = {};

	memcpy(frame, body, size);
	if (packet_parse(link, frame, size, size + (int8_t)record[3], &segment) == PACKET_TCP) {
		assert(segment.captured <= segment.length);
		assert(segment.data + segment.captured <= frame + size);
		trace_segment(&trace, &segment);
	}
	free(frame);
}

static void feed_segment(const uint8_t *record, const uint8_t *body, size_t size)
{
	enum role sender = record[0] & FROM_TARGET ? TARGET : INITIATOR;
	uint8_t data[UINT8_MAX + DIGEST_SIZE] = {};
	struct segment segment = {
		.from.port = sender == TARGET ? PORT : 1,
		.to.port = sender == TARGET ? 1 : PORT,
		.flags = record[2] & ~TH_RST,
		.urgent = (int8_t)record[3],
		.seq = next_seq[sender],
		.ack = next_seq[!sender] - record[4],
		.data = data,
	};

	memcpy(data, body, size);
	if (record[0] & ADD_HEADER && size < BHS_SIZE)
		size = BHS_SIZE;
	if (record[0] & ADD_DIGEST) {
		put_le(data + size, DIGEST_SIZE, crc32c(0, data, size));
		size += DIGEST_SIZE;
	}
	if (record[0] & NEAR_JUMP)
		segment.seq += (int8_t)record[5];
	if (record[0] & FAR_JUMP)
		segment.seq += (uint32_t)record[5] << 24;
	segment.captured = size;
	segment.length = size + (record[0] & SNAPPED ? record[5] : 0);
	next_seq[sender] = segment.seq + segment.length + !!(segment.flags & TH_SYN);
	trace_segment(&trace, &segment);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
	const uint8_t *end = input + smaller(size, MAX_INPUT);

	memset(&trace, 0, sizeof(trace));
	memset(next_seq, 0, sizeof(next_seq));
	trace_add_port(&trace, PORT);
	while (end - input >= RECORD_SIZE) {
		const uint8_t *body = input + RECORD_SIZE;
		size_t length = smaller(input[1], end - body);

		if (input[0] & RAW_FRAME)
			feed_frame(input, body, length);
		else
			feed_segment(input, body, length);
		if (input[0] & PLAY)
			trace_catch_up(&trace);
		input = body + length;
	}
	trace_finish(&trace);
	assert(!trace.table);
	return 0;
}
