// SPDX-License-Identifier: GPL-2.0
/*
 * The limit: an iSCSI responder with no SCSI layer and no storage. It accepts whatever is
 * offered, reads zeroes and drops writes, and answers each batch of PDUs with one send.
 * What it achieves is what the network path leaves for any target.
 */
#include <err.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include "wire/keys.h"
#include "wire/pdu.h"

#define SECTOR_SIZE	512
#define SECTORS		(1 << 21)
#define SEGMENT_MAX	262144
#define TRANSFER_MAX	(16 << 20)
#define WINDOW		1024
#define EVENT_BATCH	64

struct peer {
	struct link link;
	struct keys keys;
	struct text text;
	uint32_t stat_sn, exp_cmd_sn;
	struct write {
		uint32_t size, r2t_sn;
	} writes[WINDOW];	/* by tag: the load generator's are small */
};

static uint8_t zeroes[SEGMENT_MAX];

static void begin(struct peer *peer, const struct pdu *request, uint8_t *header, uint8_t opcode)
{
	memset(header, 0, BHS_SIZE);
	header[0] = opcode;
	header[1] = FLAG_FINAL;
	set_field(header, AT_ITT, pdu_field(request, AT_ITT));
	set_field(header, AT_STAT_SN, peer->stat_sn);
	set_field(header, AT_EXP_CMD_SN, peer->exp_cmd_sn);
	set_field(header, AT_MAX_CMD_SN, peer->exp_cmd_sn + WINDOW - 1);
}

static void respond(struct peer *peer, const struct pdu *request, uint8_t opcode)
{
	uint8_t header[BHS_SIZE];

	begin(peer, request, header, opcode);
	peer->stat_sn++;
	pdu_queue(&peer->link, header, NULL, 0);
}

static bool on_login(struct peer *peer, const struct pdu *pdu)
{
	int offered = keys_parse(&peer->keys, pdu->data, pdu->size);
	struct keys answer = peer->keys;
	uint8_t header[BHS_SIZE];

	if (offered < 0)
		return false;
	answer.value[KEY_MAX_SEGMENT] = SEGMENT_MAX;
	peer->text.size = 0;
	if ((pdu->header[1] >> 2 & 3) == STAGE_SECURITY)
		text_add(&peer->text, "AuthMethod", "None");
	for (enum key key = 0; key < KEY_COUNT; key++)
		if (offered & 1 << key)
			key_print(&answer, key, &peer->text);

	peer->exp_cmd_sn = pdu_field(pdu, AT_CMD_SN);
	begin(peer, pdu, header, OP_LOGIN_RESPONSE);
	peer->stat_sn++;
	header[1] = pdu->header[1];
	memcpy(header + AT_ISID, pdu->header + AT_ISID, 6);
	put_be(header + AT_TSIH, 2, 1);
	pdu_queue(&peer->link, header, peer->text.bytes, peer->text.size);
	if ((header[1] & 3) != STAGE_FULL_FEATURE)
		return true;
	/* The response itself goes unmarked. */
	if (link_flush(&peer->link))
		return false;
	keys_apply(&peer->keys, &peer->link);
	return true;
}

/* @data is repeated in every PDU. */
static void send_data_in(struct peer *peer, const struct pdu *pdu, const void *data, uint32_t size)
{
	uint32_t segment = smaller(peer->keys.value[KEY_MAX_SEGMENT], SEGMENT_MAX);
	uint32_t most = smaller(segment, peer->keys.value[KEY_MAX_BURST]);
	uint8_t header[BHS_SIZE];

	for (uint32_t offset = 0, data_sn = 0; offset < size; offset += most) {
		begin(peer, pdu, header, OP_DATA_IN);
		if (size - offset <= most)
			header[1] |= FLAG_STATUS;
		set_field(header, AT_TTT, NO_TAG);
		set_field(header, AT_DATA_SN, data_sn++);
		set_field(header, AT_OFFSET, offset);
		pdu_queue(&peer->link, header, data, smaller(size - offset, most));
	}
	peer->stat_sn++;
}

static struct write *write_of(struct peer *peer, const struct pdu *pdu)
{
	return &peer->writes[pdu_field(pdu, AT_ITT) % WINDOW];
}

/* After @pdu, whose data begins at @offset: ends the write or asks for its next burst. */
static void continue_write(struct peer *peer, const struct pdu *pdu, uint32_t offset)
{
	struct write *write = write_of(peer, pdu);
	uint8_t header[BHS_SIZE];

	if (!(pdu->header[1] & FLAG_FINAL))
		return;
	offset += pdu->size;
	if (offset >= write->size) {
		respond(peer, pdu, OP_RESPONSE);
		return;
	}
	begin(peer, pdu, header, OP_R2T);
	set_field(header, AT_DATA_SN, write->r2t_sn++);
	set_field(header, AT_OFFSET, offset);
	set_field(header, AT_DESIRED_SIZE,
		  smaller(write->size - offset, peer->keys.value[KEY_MAX_BURST]));
	pdu_queue(&peer->link, header, NULL, 0);
}

static bool on_command(struct peer *peer, const struct pdu *pdu)
{
	static uint8_t capacity[CAPACITY_SIZE];
	uint32_t size = pdu_field(pdu, AT_TRANSFER_SIZE);

	peer->exp_cmd_sn++;
	if (!size || size > TRANSFER_MAX)
		return false;
	switch (pdu->header[AT_CDB]) {
	case SCSI_READ_16:
		send_data_in(peer, pdu, zeroes, size);
		return true;
	case SCSI_WRITE_16:
		*write_of(peer, pdu) = (struct write){ .size = size };
		continue_write(peer, pdu, 0);
		return true;
	case SCSI_SERVICE_ACTION_IN:
		put_be(capacity, 8, SECTORS - 1);
		put_be(capacity + 8, 4, SECTOR_SIZE);
		send_data_in(peer, pdu, capacity, smaller(size, sizeof(capacity)));
		return true;
	default:
		return false;
	}
}

static bool handle(struct peer *peer, const struct pdu *pdu)
{
	switch (pdu->header[0] & OP_MASK) {
	case OP_COMMAND:
		return on_command(peer, pdu);
	case OP_DATA_OUT:
		continue_write(peer, pdu, pdu_field(pdu, AT_OFFSET));
		return true;
	case OP_LOGIN:
		return on_login(peer, pdu);
	case OP_LOGOUT:
		/* As in the driver, the response shares its segment with the FIN. */
		setsockopt(peer->link.fd, IPPROTO_TCP, TCP_CORK, &(int){ 1 }, sizeof(int));
		respond(peer, pdu, OP_LOGOUT_RESPONSE);
		link_flush(&peer->link);
		return false;
	default:
		return false;
	}
}

/* Returns false when the connection is to be closed. */
static bool serve(struct peer *peer)
{
	struct pdu pdu;
	int found;

	if (link_receive(&peer->link) < 0)
		return false;
	while ((found = pdu_next(&peer->link, &pdu)))
		if (found < 0 || !handle(peer, &pdu))
			return false;
	return !link_flush(&peer->link);
}

static void admit(int listener, int epoll)
{
	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
	struct peer *peer;

	if (fd < 0)
		return;
	peer = calloc(1, sizeof(*peer));
	if (!peer)
		errx(1, "out of memory");
	peer->keys = keys_default();
	link_open(&peer->link, fd, epoll, peer);
}

static int listen_on(const char *host, const char *port)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM }, *at;
	int fd, on = 1, error = getaddrinfo(host, port, &hints, &at);
	char bound[NI_MAXSERV];

	if (error)
		errx(2, "%s port %s: %s", host, port, gai_strerror(error));
	fd = socket(at->ai_family, SOCK_STREAM | SOCK_NONBLOCK, 0);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
	    bind(fd, at->ai_addr, at->ai_addrlen) || listen(fd, SOMAXCONN) ||
	    setsockopt(fd, IPPROTO_TCP, TCP_QUICKACK, &(int){ 0 }, sizeof(int)) ||
	    getsockname(fd, at->ai_addr, &at->ai_addrlen) ||
	    getnameinfo(at->ai_addr, at->ai_addrlen, NULL, 0, bound, sizeof(bound), NI_NUMERICSERV))
		err(1, "cannot listen on %s port %s", host, port);
	printf("%s\n", bound);
	fflush(stdout);
	freeaddrinfo(at);
	return fd;
}

int main(int argc, char **argv)
{
	struct epoll_event events[EVENT_BATCH] = { { .events = EPOLLIN } };
	int listener, epoll = epoll_create1(0);

	if (argc != 3)
		errx(2, "usage: limit ADDRESS PORT (0 picks one; the port is printed)");
	listener = listen_on(argv[1], argv[2]);
	if (epoll_ctl(epoll, EPOLL_CTL_ADD, listener, events))
		err(1, "epoll");
	/* Untouched, the whole array would be one shared page that is always in the cache. */
	memset(zeroes, 0, sizeof(zeroes));

	for (;;) {
		int count = epoll_wait(epoll, events, EVENT_BATCH, -1);

		for (int i = 0; i < count; i++) {
			struct link *link = events[i].data.ptr;
			struct peer *peer = link ? link->owner : NULL;

			if (!peer) {
				admit(listener, epoll);
			} else if (!serve(peer)) {
				link_close(link);
				free(peer);
			}
		}
	}
}
