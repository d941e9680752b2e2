/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_LINK_H
#define BENCH_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* One PDU that waits to be sent. @data is referenced and must outlive the send. */
struct piece {
	uint8_t head[128];
	uint8_t tail[8];
	uint32_t head_size, data_size, tail_size;
	const uint8_t *data;
};

/* A non-blocking TCP connection that takes in and sends many PDUs per system call. */
struct link {
	int fd;
	int epoll;
	void *owner;
	bool header_digest, data_digest;
	bool marks;		/* the first byte of each PDU is sent as urgent */
	bool blocked;		/* epoll is watching for room to send */

	uint8_t *rx;		/* bytes from @rx_start to @rx_end are unparsed */
	size_t rx_size, rx_start, rx_end;

	struct piece *tx;
	size_t tx_size, tx_count;
	size_t tx_sent;		/* bytes of tx[0] that have gone */
};

/* Takes over @fd. Its events on @epoll carry @link as their pointer. */
void link_open(struct link *link, int fd, int epoll, void *owner);
void link_close(struct link *link);

/* Returns the bytes received, 0 if none were waiting, or -errno (-EPIPE at the end). */
int link_receive(struct link *link);
/* Returns the next @size bytes, or NULL until they are in. Valid until link_receive(). */
const uint8_t *link_peek(const struct link *link, size_t size);
void link_consume(struct link *link, size_t size);

/* Queues a PDU, padding its data to a multiple of @align and adding the link's digests. */
void link_queue(struct link *link, const void *header, size_t header_size,
		const void *data, size_t data_size, size_t align);
/* Sends what fits and asks epoll to report room for the rest. Returns 0 or -errno. */
int link_flush(struct link *link);

/* Whether the digest that follows @size bytes at @start matches them. */
bool digest_matches(const uint8_t *start, size_t size);

#endif
