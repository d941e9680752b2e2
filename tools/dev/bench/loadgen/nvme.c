// SPDX-License-Identifier: GPL-2.0
/* Just enough of an NVMe/TCP host to read and write: an admin queue and one I/O queue. */
#include <assert.h>
#include <string.h>

#include "loadgen/session.h"
#include "wire/bytes.h"
#include "wire/crc32c.h"

enum pdu_type { IC_REQ, IC_RESP, CAPSULE = 4, RESPONSE, H2C_DATA, C2H_DATA, R2T = 9 };
enum pdu_flag { HEADER_DIGEST = 1, DATA_DIGEST = 2, LAST_PDU = 4, SUCCESS = 8 };
enum opcode { WRITE = 0x01, READ = 0x02, IDENTIFY = 0x06, FABRICS = 0x7f };
enum fabrics_type { PROPERTY_SET = 0, CONNECT = 1, PROPERTY_GET = 4 };

#define COMMON_SIZE	8
#define SHORT_SIZE	24	/* the header of a response, an R2T or data */
#define CAPSULE_SIZE	72
#define IC_SIZE		128
#define PDU_SIZE_MAX	(16 << 20)
#define IDENTIFY_SIZE	4096
#define ADMIN_DEPTH	32

#define USES_SGL	0x40
#define SGL_IN_CAPSULE	0x01
#define SGL_TRANSPORT	0x5a
#define PROPERTY_CC	0x14
#define PROPERTY_CSTS	0x1c
#define CC_ENABLE	0x460001	/* with 64-byte commands and 16-byte completions */
#define CSTS_READY	1

/* The requests that set a session up, in order. Each waits for the one before. */
enum step {
	ADMIN_INITIALIZE,
	ADMIN_CONNECT,
	ENABLE,
	AWAIT_READY,
	IDENTIFY_CONTROLLER,
	IDENTIFY_NAMESPACE,
	IO_INITIALIZE,
	IO_CONNECT,
};

static void queue(struct link *link, uint8_t *header, uint8_t header_size,
		  const void *data, uint32_t size)
{
	uint32_t data_at = header_size + (link->header_digest ? DIGEST_SIZE : 0);
	bool data_digest = link->data_digest && size;

	header[1] |= (link->header_digest ? HEADER_DIGEST : 0) | (data_digest ? DATA_DIGEST : 0);
	header[2] = header_size;
	header[3] = size ? data_at : 0;
	put_le(header + 4, 4, data_at + size + (data_digest ? DIGEST_SIZE : 0));
	link_queue(link, header, header_size, data, size, 1);
}

/* Queues @command, which moves @size bytes: in the capsule if @data is given. */
static void queue_command(struct link *link, const uint8_t command[64],
			  const void *data, uint32_t size)
{
	uint8_t header[CAPSULE_SIZE] = { CAPSULE }, *copy = header + COMMON_SIZE;

	memcpy(copy, command, CAPSULE_SIZE - COMMON_SIZE);
	copy[1] = USES_SGL;
	put_le(copy + 32, 4, size);
	copy[39] = data ? SGL_IN_CAPSULE : SGL_TRANSPORT;
	queue(link, header, CAPSULE_SIZE, data, data ? size : 0);
}

static uint8_t digests_wanted(void)
{
	return (options.offer.value[KEY_HEADER_DIGEST] ? HEADER_DIGEST : 0) |
	       (options.offer.value[KEY_DATA_DIGEST] ? DATA_DIGEST : 0);
}

static void send_initialize(struct session *session, struct link *link)
{
	uint8_t header[IC_SIZE] = { IC_REQ, [11] = digests_wanted() };

	session_connect(session, link);
	queue(link, header, IC_SIZE, NULL, 0);
}

static void send_connect(struct session *session, struct link *link, int queue_id, int depth)
{
	uint8_t command[64] = { FABRICS, [4] = CONNECT, [42] = queue_id };
	char *data = session->text.bytes;

	static_assert(sizeof(session->text.bytes) == 1024, "the size of Connect data");
	put_le(command + 44, 2, depth);
	memset(data, 0, sizeof(session->text.bytes));
	put_be((uint8_t *)data, 4, session->serial + 1);
	put_le((uint8_t *)data + 16, 2, queue_id ? session->nvme.controller : 0xffff);
	session_name(session, options.target, data + 256);
	session_name(session, options.initiator, data + 512);
	if (!strncmp(data + 512, "iqn.", 4))
		data[512] = 'n';
	queue_command(link, command, data, sizeof(session->text.bytes));
}

static void send_property(struct link *link, uint8_t type, uint8_t property, uint32_t value)
{
	uint8_t command[64] = { FABRICS, [4] = type, [44] = property };

	put_le(command + 48, 4, value);
	queue_command(link, command, NULL, 0);
}

/* Asks about the namespace @nsid, or about the controller if that is 0. */
static void send_identify(struct link *link, uint32_t nsid)
{
	uint8_t command[64] = { IDENTIFY, [40] = !nsid };

	put_le(command + 4, 4, nsid);
	queue_command(link, command, NULL, IDENTIFY_SIZE);
}

/* Follows the answer to one step, whose value is @result, with the next request. */
static void advance(struct session *session, uint32_t result)
{
	struct link *admin = &session->nvme.admin;

	if (session->step == ADMIN_CONNECT)
		session->nvme.controller = result;
	if (session->step != AWAIT_READY || result & CSTS_READY)
		session->step++;

	switch (session->step) {
	case ADMIN_CONNECT:
		send_connect(session, admin, 0, ADMIN_DEPTH - 1);
		break;
	case ENABLE:
		send_property(admin, PROPERTY_SET, PROPERTY_CC, CC_ENABLE);
		break;
	case AWAIT_READY:
		send_property(admin, PROPERTY_GET, PROPERTY_CSTS, 0);
		break;
	case IDENTIFY_CONTROLLER:
		send_identify(admin, 0);
		break;
	case IDENTIFY_NAMESPACE:
		send_identify(admin, options.lun);
		break;
	case IO_INITIALIZE:
		send_initialize(session, &session->link);
		break;
	case IO_CONNECT:
		send_connect(session, &session->link, 1, options.depth);
		break;
	default:
		session->login_time = now - session->opened;
		session_ready(session);
	}
}

static void on_initialized(struct session *session, struct link *link, const uint8_t *header)
{
	if (header[11] != digests_wanted())
		session_fail(session, "the target refused our digests");
	session->nvme.max_data = get_le(header + 12, 4);
	if (header[10] || !session->nvme.max_data)
		session_fail(session, "the target's data alignment or size is not supported");
	link->header_digest = header[11] & HEADER_DIGEST;
	link->data_digest = header[11] & DATA_DIGEST;
	advance(session, 0);
}

static void on_identity(struct session *session, const uint8_t *data, uint32_t size)
{
	if (size != IDENTIFY_SIZE)
		session_fail(session, "Identify data in several PDUs is not supported");
	if (session->step == IDENTIFY_CONTROLLER) {
		uint32_t capsule = get_le(data + 1792, 4) * 16;

		session->nvme.max_capsule_data = capsule - smaller(capsule, 64);
	} else {
		const uint8_t *format = data + 128 + 4 * (data[26] & 0xf);

		session->sectors = get_le(data, 8);
		session->sector_size = 1u << (format[2] & 31);
	}
}

static void finish(struct session *session, uint32_t tag, uint32_t result)
{
	if (session->state == SESSION_LOGIN)
		advance(session, result);
	else
		session_complete(session, tag);
}

static void on_response(struct session *session, const uint8_t *header)
{
	unsigned int status = get_le(header + 22, 2) >> 1;

	if (status)
		session_fail(session, "NVMe status 0x%04x", status);
	finish(session, get_le(header + 20, 2), get_le(header + 8, 4));
}

/* The command that a data PDU or an R2T is for, which must go on where that command stands. */
static struct command *transfer_of(struct session *session, const uint8_t *header, bool write)
{
	struct command *command = session_command(session, get_le(header + 8, 2));

	if (command->write != write || get_le(header + 12, 4) != command->moved ||
	    get_le(header + 16, 4) > options.block_size - command->moved)
		session_fail(session, "a transfer does not fit its command");
	return command;
}

static void on_data(struct session *session, const struct link *link, const uint8_t *header)
{
	const uint8_t *data = header + header[3];
	uint64_t size = get_le(header + 16, 4);

	if (header[3] + size + (link->data_digest ? DIGEST_SIZE : 0) != get_le(header + 4, 4))
		session_fail(session, "a data PDU's lengths disagree");
	if (link->data_digest && !digest_matches(data, size))
		session_fail(session, "a PDU has a wrong digest");
	if (session->state == SESSION_LOGIN)
		on_identity(session, data, size);
	else
		transfer_of(session, header, false)->moved += size;
	if (header[1] & SUCCESS)
		finish(session, get_le(header + 8, 2), 0);
}

static void on_r2t(struct session *session, const uint8_t *r2t)
{
	struct command *command = transfer_of(session, r2t, true);

	for (uint32_t left = get_le(r2t + 16, 4); left;) {
		uint32_t part = smaller(left, session->nvme.max_data);
		uint8_t header[SHORT_SIZE] = { H2C_DATA, part == left ? LAST_PDU : 0 };

		memcpy(header + 8, r2t + 8, 4);
		put_le(header + 12, 4, command->moved);
		put_le(header + 16, 4, part);
		queue(&session->link, header, SHORT_SIZE, write_data + command->moved, part);
		command->moved += part;
		left -= part;
	}
}

static void nvme_receive(struct session *session, struct link *link)
{
	const uint8_t *header;

	while ((header = link_peek(link, COMMON_SIZE))) {
		uint32_t size = get_le(header + 4, 4);

		if (header[2] < SHORT_SIZE || size > PDU_SIZE_MAX ||
		    size < header[2] + (link->header_digest ? DIGEST_SIZE : 0u))
			session_fail(session, "a PDU has impossible lengths");
		if (!link_peek(link, size))
			return;
		if (link->header_digest && !digest_matches(header, header[2]))
			session_fail(session, "a PDU has a wrong digest");
		link_consume(link, size);

		if (header[0] == IC_RESP && session->state == SESSION_LOGIN)
			on_initialized(session, link, header);
		else if (header[0] == RESPONSE)
			on_response(session, header);
		else if (header[0] == C2H_DATA)
			on_data(session, link, header);
		else if (header[0] == R2T)
			on_r2t(session, header);
		else
			session_fail(session, "unexpected PDU of type 0x%02x", header[0]);
	}
}

static void nvme_submit(struct session *session, uint32_t tag)
{
	struct command *command = &session->commands[tag];
	bool in_capsule = command->write && options.block_size <= session->nvme.max_capsule_data;
	uint8_t entry[64] = { command->write ? WRITE : READ };

	put_le(entry + 2, 2, tag);
	put_le(entry + 4, 4, options.lun);
	put_le(entry + 40, 8, command->lba);
	put_le(entry + 48, 2, options.block_size / session->sector_size - 1);
	queue_command(&session->link, entry, in_capsule ? write_data : NULL, options.block_size);
	command->moved = in_capsule ? options.block_size : 0;
}

/* The queue was made as deep as the load. */
static bool nvme_may_submit(const struct session *session)
{
	return true;
}

static void nvme_open(struct session *session)
{
	send_initialize(session, &session->nvme.admin);
}

static void nvme_logout(struct session *session)
{
	link_close(&session->nvme.admin);
	session_close(session);
}

const struct protocol nvme_protocol = {
	.open = nvme_open,
	.receive = nvme_receive,
	.may_submit = nvme_may_submit,
	.submit = nvme_submit,
	.logout = nvme_logout,
};
