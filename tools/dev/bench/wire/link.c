// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "wire/bytes.h"
#include "wire/crc32c.h"
#include "wire/link.h"

/* The receive buffer starts small, for idle sessions, and doubles while reads fill it. */
#define RX_FIRST_SIZE	(16 << 10)
#define RX_AMPLE_SIZE	(1 << 20)

static void *resize(void *memory, size_t size)
{
	memory = realloc(memory, size);
	if (!memory)
		err(1, "cannot grow a connection's buffer");
	return memory;
}

static void watch(struct link *link, int operation)
{
	struct epoll_event event = {
		.events = EPOLLIN | (link->blocked ? EPOLLOUT : 0),
		.data.ptr = link,
	};

	if (epoll_ctl(link->epoll, operation, link->fd, &event))
		err(1, "epoll_ctl");
}

void link_open(struct link *link, int fd, int epoll, void *owner)
{
	int on = 1;

	/* Blocked at first, so that the end of a connect() is reported. */
	*link = (struct link){ .fd = fd, .epoll = epoll, .owner = owner, .blocked = true };
	link->rx_size = RX_FIRST_SIZE;
	link->rx = resize(NULL, link->rx_size);
	if (setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
	    setsockopt(fd, SOL_SOCKET, SO_OOBINLINE, &on, sizeof(on)))
		err(1, "setsockopt");
	watch(link, EPOLL_CTL_ADD);
}

void link_close(struct link *link)
{
	close(link->fd);
	free(link->rx);
	free(link->tx);
	*link = (struct link){ .fd = -1 };
}

static void make_room(struct link *link)
{
	size_t unparsed = link->rx_end - link->rx_start;
	bool filled = link->rx_end == link->rx_size;

	if (unparsed && !filled)
		return;
	memmove(link->rx, link->rx + link->rx_start, unparsed);
	link->rx_start = 0;
	link->rx_end = unparsed;
	if (filled && (link->rx_size < RX_AMPLE_SIZE || unparsed == link->rx_size)) {
		link->rx_size *= 2;
		link->rx = resize(link->rx, link->rx_size);
	}
}

int link_receive(struct link *link)
{
	ssize_t got;

	make_room(link);
	got = recv(link->fd, link->rx + link->rx_end, link->rx_size - link->rx_end, 0);
	if (got < 0)
		return errno == EAGAIN ? 0 : -errno;
	link->rx_end += got;
	return got ? got : -EPIPE;
}

const uint8_t *link_peek(const struct link *link, size_t size)
{
	return link->rx_end - link->rx_start >= size ? link->rx + link->rx_start : NULL;
}

void link_consume(struct link *link, size_t size)
{
	link->rx_start += size;
}

bool digest_matches(const uint8_t *start, size_t size)
{
	return crc32c(0, start, size) == get_le(start + size, DIGEST_SIZE);
}

void link_queue(struct link *link, const void *header, size_t header_size,
		const void *data, size_t data_size, size_t align)
{
	struct piece *piece;

	if (link->tx_count == link->tx_size) {
		link->tx_size = link->tx_size * 2 + 2;
		link->tx = resize(link->tx, link->tx_size * sizeof(*piece));
	}
	piece = &link->tx[link->tx_count++];
	memcpy(piece->head, header, header_size);
	piece->head_size = header_size;
	piece->data = data;
	piece->data_size = data_size;
	memset(piece->tail, 0, sizeof(piece->tail));
	piece->tail_size = -data_size & (align - 1);

	if (link->header_digest) {
		put_le(piece->head + header_size, DIGEST_SIZE, crc32c(0, header, header_size));
		piece->head_size += DIGEST_SIZE;
	}
	if (link->data_digest && data_size) {
		uint32_t crc = crc32c(crc32c(0, data, data_size), piece->tail, piece->tail_size);

		put_le(piece->tail + piece->tail_size, DIGEST_SIZE, crc);
		piece->tail_size += DIGEST_SIZE;
	}
}

/* Appends what is left of a part once *@skip bytes have been passed over. */
static void gather(struct msghdr *message, const uint8_t *part, size_t size, size_t *skip)
{
	size_t passed = smaller(size, *skip);

	*skip -= passed;
	if (size > passed)
		message->msg_iov[message->msg_iovlen++] =
			(struct iovec){ (void *)(part + passed), size - passed };
}

static ssize_t send_from(const struct link *link, size_t first)
{
	struct iovec vectors[IOV_MAX];
	struct msghdr message = { .msg_iov = vectors };
	size_t end = smaller(link->tx_count, first + (link->marks ? 1 : IOV_MAX / 3));
	size_t skip = link->tx_sent;

	/* TCP marks the last byte that a send takes, so only a lone byte is marked for sure. */
	if (link->marks && !skip)
		return send(link->fd, link->tx[first].head, 1, MSG_NOSIGNAL | MSG_OOB | MSG_MORE);

	for (const struct piece *piece = link->tx + first; piece < link->tx + end; piece++) {
		gather(&message, piece->head, piece->head_size, &skip);
		gather(&message, piece->data, piece->data_size, &skip);
		gather(&message, piece->tail, piece->tail_size, &skip);
	}
	return sendmsg(link->fd, &message, MSG_NOSIGNAL);
}

static size_t piece_size(const struct piece *piece)
{
	return piece->head_size + piece->data_size + piece->tail_size;
}

int link_flush(struct link *link)
{
	size_t done = 0;

	while (done < link->tx_count) {
		ssize_t sent = send_from(link, done);

		if (sent < 0 && errno == EAGAIN)
			break;
		if (sent < 0)
			return -errno;
		link->tx_sent += sent;
		while (done < link->tx_count && link->tx_sent >= piece_size(&link->tx[done]))
			link->tx_sent -= piece_size(&link->tx[done++]);
	}
	link->tx_count -= done;
	if (done)
		memmove(link->tx, link->tx + done, link->tx_count * sizeof(*link->tx));
	if (link->blocked != !!link->tx_count) {
		link->blocked = !link->blocked;
		watch(link, EPOLL_CTL_MOD);
	}
	return 0;
}
