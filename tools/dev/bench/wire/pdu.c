// SPDX-License-Identifier: GPL-2.0
#include "wire/crc32c.h"
#include "wire/pdu.h"

int pdu_next(struct link *link, struct pdu *pdu)
{
	const uint8_t *start = link_peek(link, BHS_SIZE);
	size_t header_size, data_at, padded, total;
	bool data_digest;

	if (!start)
		return 0;
	header_size = BHS_SIZE + start[4] * 4;
	data_at = header_size + (link->header_digest ? DIGEST_SIZE : 0);
	if (!link_peek(link, data_at))
		return 0;
	if (link->header_digest && !digest_matches(start, header_size))
		return -1;

	*pdu = (struct pdu){ start, start + data_at, get_be(start + 5, 3) };
	padded = (pdu->size + 3) & ~3u;
	data_digest = link->data_digest && padded;
	total = data_at + padded + (data_digest ? DIGEST_SIZE : 0);
	if (!link_peek(link, total))
		return 0;
	if (data_digest && !digest_matches(pdu->data, padded))
		return -1;
	link_consume(link, total);
	return 1;
}

void pdu_queue(struct link *link, uint8_t *header, const void *data, uint32_t size)
{
	put_be(header + 5, 3, size);
	link_queue(link, header, BHS_SIZE, data, size, 4);
}
