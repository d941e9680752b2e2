// SPDX-License-Identifier: GPL-2.0
/* The listing: a line for each record, as text or as a JSON object. No string needs escaping. */
#include <arpa/inet.h>
#include <inttypes.h>
#include <stdio.h>

#include "report.h"
#include "wire/bytes.h"

static const char *const roles[] = { [INITIATOR] = "initiator", [TARGET] = "target" };
static const char *const arrows[] = { [INITIATOR] = "I>T", [TARGET] = "T>I" };
static const char *const readings[] = { [READING_RFC1122] = "rfc1122", [READING_BSD] = "bsd" };

static const char *const boundaries[] = {
	[BY_START] = "start",
	[BY_LENGTH] = "length",
	[BY_MARK] = "mark",
	[BY_GUESS] = "guess",
};

static const char *const digests[] = {
	[DIGEST_GOOD] = "good",
	[DIGEST_BAD] = "bad",
	[DIGEST_UNCHECKED] = "unchecked",
};

static const char *const reasons[] = {
	[SKIP_LATE_START] = "late-start",
	[SKIP_GAP] = "gap",
	[SKIP_BAD_HEADER] = "bad-header",
	[SKIP_BAD_DIGEST] = "bad-header-digest",
	[SKIP_END] = "end",
};

static const struct field flags = { "flags", 1, 1, true, 0 };
static const struct field itt = { "itt", 16, 4, true, 0 };

static bool json;

void report_use_json(void)
{
	json = true;
}

/* Leaves out a field whose @value is NULL. */
static void put_string(const char *name, const char *value)
{
	if (value)
		printf(json ? ", \"%s\": \"%s\"" : " %s=%s", name, value);
}

static void put_number(const char *name, uint64_t value)
{
	printf(json ? ", \"%s\": %" PRIu64 : " %s=%" PRIu64, name, value);
}

static void put_field(const struct field *field, const uint8_t *bhs)
{
	char hex[2 * BHS_SIZE + 1];

	if (field->if_flag & ~bhs[1])
		return;
	if (!field->hex) {
		put_number(field->name, get_be(bhs + field->offset, field->size));
		return;
	}
	for (int i = 0; i < field->size; i++)
		sprintf(hex + 2 * i, "%02x", bhs[field->offset + i]);
	put_string(field->name, hex);
}

static void put_endpoint(const char *name, const struct endpoint *end)
{
	char address[INET6_ADDRSTRLEN], text[sizeof(address) + sizeof("[]:65535")];

	inet_ntop(end->family, end->address, address, sizeof(address));
	sprintf(text, end->family == AF_INET6 ? "[%s]:%u" : "%s:%u", address, end->port);
	put_string(name, text);
}

static void open_record(const char *type, const struct connection *connection)
{
	if (json)
		printf("{\"type\": \"%s\", \"connection\": %u", type, connection->number);
	else
		printf("#%u", connection->number);
}

static void put_place(const struct flow *flow, uint64_t position)
{
	if (!json) {
		printf(" %s %10" PRIu64, arrows[flow->sender], position - flow->origin);
		return;
	}
	put_string("from", roles[flow->sender]);
	put_number("offset", position - flow->origin);
	put_number("seq", (uint32_t)position);
}

static void close_record(void)
{
	puts(json ? "}" : "");
}

void report_connection(const struct connection *connection)
{
	open_record("connection", connection);
	for (enum role role = 0; role < ROLES; role++)
		put_endpoint(roles[role], &connection->ends[role]);
	close_record();
}

void report_pdu(const struct flow *flow, const struct pdu *pdu)
{
	const struct opcode *opcode = header_opcode(pdu->bhs, flow->sender);
	const struct timespec *time = &pdu->stamp.time;
	char seconds[48];

	open_record("pdu", flow->connection);
	put_place(flow, pdu->start);
	if (json) {
		put_string("boundary", boundaries[pdu->boundary]);
		put_string("name", opcode->name);
		put_number("opcode", pdu->bhs[0] & 0x3f);
	} else {
		printf(" %-6s %-15s", boundaries[pdu->boundary], opcode->name);
	}
	put_field(&flags, pdu->bhs);
	put_field(&itt, pdu->bhs);
	put_number("data_length", header_data_length(pdu->bhs));
	for (const struct field *const *field = opcode->fields; *field; field++)
		put_field(*field, pdu->bhs);
	put_string("header_digest", digests[pdu->header_digest]);
	put_string("data_digest", digests[pdu->data_digest]);
	if (pdu->missing)
		put_number("missing", pdu->missing);
	put_string("mark", readings[pdu->mark]);
	put_number("frame", pdu->stamp.frame);
	sprintf(seconds, "%lld.%09ld", (long long)time->tv_sec, time->tv_nsec);
	put_string("time", seconds);
	close_record();
}

void report_skip(const struct flow *flow, const struct skip *skip)
{
	open_record("skip", flow->connection);
	put_place(flow, skip->start);
	if (!json)
		printf(" skipped");
	put_number("bytes", skip->end - skip->start);
	put_number("missing", skip->missing);
	put_string("reason", reasons[skip->reason]);
	close_record();
}
