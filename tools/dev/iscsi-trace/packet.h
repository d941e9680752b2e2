/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_PACKET_H
#define TRACE_PACKET_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

/* Which packet of the file, counted from 1, and when it was taken. */
struct stamp {
	uint64_t frame;
	struct timespec time;
};

/* Has no padding, so that memcmp() can compare two. */
struct endpoint {
	uint8_t address[16];
	uint16_t family;
	uint16_t port;
};

struct segment {
	struct stamp stamp;
	struct endpoint from, to;
	uint32_t seq, ack;
	uint16_t urgent;
	uint8_t flags;		/* TH_SYN and so on */
	const uint8_t *data;
	uint32_t captured;	/* the bytes at @data */
	uint32_t length;	/* the bytes sent: more, if the snapshot length cut them */
};

enum packet_kind {
	PACKET_TCP,
	PACKET_OTHER,
	PACKET_FRAGMENT,
	PACKET_DAMAGED,
	PACKET_KINDS
};

struct link_type;

const struct link_type *link_type_find(int dlt);
enum packet_kind packet_parse(const struct link_type *link, const uint8_t *frame, uint32_t captured,
			      uint32_t length, struct segment *segment);

#endif
