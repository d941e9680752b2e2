/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_FLOW_H
#define TRACE_FLOW_H

#include "header.h"
#include "marks.h"
#include "stream.h"

/* What is known of a digest. It is learnt from the PDUs, since the login may not be in the file. */
enum presence {
	UNKNOWN,
	ABSENT,
	PRESENT
};

enum digest_state {
	DIGEST_NONE,
	DIGEST_GOOD,
	DIGEST_BAD,
	DIGEST_UNCHECKED
};

/* How a PDU's first byte was found. */
enum boundary {
	BY_START,
	BY_LENGTH,
	BY_MARK,
	BY_GUESS
};

/* Where the urgent pointer stands in relation to the urgent byte. */
enum reading {
	READING_NONE,
	READING_RFC1122,	/* on it */
	READING_BSD,		/* after it */
};

enum skip_reason {
	SKIP_LATE_START,
	SKIP_GAP,
	SKIP_BAD_HEADER,
	SKIP_BAD_DIGEST,
	SKIP_END
};

struct pdu {
	uint64_t start;
	struct stamp stamp;	/* of the packet with its first byte */
	uint8_t bhs[BHS_SIZE];
	enum boundary boundary;
	enum reading mark;
	enum digest_state header_digest, data_digest;
	uint64_t missing;	/* bytes of its padded data that are not in the capture */
};

struct skip {
	uint64_t start, end;
	uint64_t missing;	/* of those bytes, the ones that are not in the capture */
	enum skip_reason reason;
};

enum flow_state {
	FLOW_IDLE,
	FLOW_HUNT,
	FLOW_HEADER,
	FLOW_DATA,
	FLOW_TRAILER
};

/* What one side of a connection sends. */
struct flow {
	struct connection *connection;
	enum role sender;
	struct stream stream;
	struct marks marks;
	uint64_t after_syn;	/* the position that follows the SYN, or 0 */
	uint64_t origin;	/* the position that is listed as offset 0 */
	uint64_t horizon;	/* PDUs from here on wait their turn, to be listed in order */

	enum flow_state state;
	uint64_t at;		/* all before this has been dealt with */
	enum boundary boundary;	/* how the next header was found */
	enum reading reading;	/* of the latest mark that fell on a header */
	bool misled;		/* a mark has since fallen on none */
	struct skip skip;	/* FLOW_HUNT: so far */
	struct pdu pdu;		/* FLOW_DATA, FLOW_TRAILER */
	uint64_t data_end;
	uint32_t crc;		/* of the data so far */
};

struct connection {
	struct endpoint ends[ROLES];	/* first, as the key of the table */
	unsigned int number;
	bool announced;
	enum presence header_digest, data_digest;
	struct flow flows[ROLES];
	struct connection *next;
};

void flow_start(struct flow *flow);
void flow_run(struct flow *flow);

#endif
