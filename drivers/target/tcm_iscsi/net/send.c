// SPDX-License-Identifier: GPL-2.0
#include <linux/crc32c.h>
#include <trace/events/tcm_iscsi.h>

#include "compat.h"
#include "net/send.h"
#include "net/urgent.h"

static noinline void add_sealed_header(struct tcmi_link *link, const struct iscsi_hdr *hdr)
{
	struct {
		struct iscsi_hdr hdr;
		__le32 digest;
	} sealed = { *hdr, cpu_to_le32(~crc32c(~0, hdr, sizeof(*hdr))) };

	tcmi_tx_add_copy(&link->tx, &sealed, sizeof(sealed));
}

static __always_inline void add_header(struct tcmi_link *link, struct iscsi_hdr *hdr, u32 data_len)
{
	hton24(hdr->dlength, data_len);
	trace_tcmi_pdu_out(&link->peer.sa, hdr);
	if (link->header_digest)
		add_sealed_header(link, hdr);
	else
		tcmi_tx_add_copy(&link->tx, hdr, sizeof(*hdr));
}

/* For a data segment that has one. */
static void add_trailer(struct tcmi_link *link, u32 data_len, u32 crc)
{
	u8 trailer[ISCSI_PAD_LEN + ISCSI_CRC_LEN] = {};
	u32 padding = tcmi_padding(data_len);

	if (link->data_digest)
		put_unaligned_le32(~(padding ? crc32c(crc, trailer, padding) : crc),
				   trailer + padding);
	tcmi_tx_add_copy(&link->tx, trailer, tcmi_trailer_len(link, data_len));
}

/*
 * Queues a PDU with a copy of @data, and fills in its DataSegmentLength. The
 * caller has checked tcmi_tx_has_room(), and @len is within TCMI_SEGMENT_MAX.
 */
void tcmi_tx_pdu(struct tcmi_link *link, void *hdr, const void *data, u32 len)
{
	u32 done, part;

	add_header(link, hdr, len);
	for (done = 0; done < len; done += part) {
		part = min_t(u32, len - done, PAGE_SIZE);
		tcmi_tx_add_copy(&link->tx, data + done, part);
	}
	if (tcmi_trailer_len(link, len))
		add_trailer(link, len, link->data_digest ? crc32c(~0, data, len) : 0);
}

/*
 * TCP keeps a whole page for as long as it has one byte of it, but counts only the bytes.
 * Copying the short pieces keeps what a socket pins to twice what it counts.
 */
static void add_data(struct tcmi_tx *tx, const struct tcmi_buffer *buf, u32 offset, u32 len)
{
	if (likely(len >= PAGE_SIZE / 2))
		tcmi_tx_add_page(tx, tcmi_buffer_page(buf, offset), offset_in_page(offset), len);
	else
		tcmi_tx_add_copy(tx, tcmi_buffer_at(buf, offset), len);
}

/* Likewise by reference. @buf may be released at once, but not written to. */
void tcmi_tx_pdu_pages(struct tcmi_link *link, void *hdr, const struct tcmi_buffer *buf,
		       u32 offset, u32 len)
{
	u32 part, end = offset + len, crc = ~0;

	add_header(link, hdr, len);
	for (; offset < end; offset += part) {
		part = tcmi_page_span(offset, end - offset);
		add_data(&link->tx, buf, offset, part);
		if (link->data_digest)
			crc = crc32c(crc, tcmi_buffer_at(buf, offset), part);
	}
	if (tcmi_trailer_len(link, len))
		add_trailer(link, len, crc);
}

/* Offers the socket the next @len bytes. Returns how many it took, or an error. */
static int send(struct tcmi_link *link, size_t len, int flags)
{
	struct tcmi_tx *tx = &link->tx;
	int ret;

	ret = tcmi_send_pages(link->sock, &tx->pieces[tx->first], tx->count - tx->first, len,
			      flags | MSG_DONTWAIT | MSG_NOSIGNAL);
	if (ret > 0)
		tcmi_tx_consume(tx, ret);
	return ret;
}

/* Sends one PDU, or what the socket takes of it. */
static int send_marked(struct tcmi_link *link)
{
	struct tcmi_tx *tx = &link->tx;
	int ret;

	if (!tx->marked_left)
		tx->marked_left = tcmi_urgent_mark(link);
	ret = send(link, tx->marked_left, 0);
	if (ret > 0)
		tx->marked_left -= ret;
	return ret;
}

/**
 * tcmi_tx_flush() - send what is queued, or as much as the socket takes
 * @link: the link
 * @most: about how many bytes are enough for now
 * @more: another flush or the close follows at once, so a short segment may wait for it
 *
 * Return: 0, with tx.blocked set if the socket is full, or an error.
 */
int tcmi_tx_flush(struct tcmi_link *link, size_t most, bool more)
{
	struct tcmi_tx *tx = &link->tx;
	size_t keep = tx->bytes - min(tx->bytes, most);
	int ret = tx->error;

	/* A short send may hide an error; only -EAGAIN promises a wake-up. */
	while (tx->bytes > keep && ret >= 0) {
		if (unlikely(link->urgent))
			ret = send_marked(link);
		else
			ret = send(link, tx->bytes - keep, more ? MSG_MORE : 0);
	}
	tx->blocked = ret == -EAGAIN;
	return ret < 0 && !tx->blocked ? ret : 0;
}
