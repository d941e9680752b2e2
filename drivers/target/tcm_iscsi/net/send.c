// SPDX-License-Identifier: GPL-2.0
/*
 * This file gathers PDUs into one list of page references, and hands that to TCP in one call.
 * Headers and short pieces of data are packed into a scratch page.
 */
#include <linux/crc32c.h>
#include <linux/mm.h>
#include <trace/events/tcm_iscsi.h>

#include "compat.h"
#include "net/link.h"
#include "net/tcp_private.h"

/* draft-wakeley-iscsi-msgbndry-00 3.2: a lost header should hide no more than a few segments. */
#define SEGMENTS_PER_PDU	4
#define MARKED_DATA_MAX		SZ_32K

static void add_page(struct tcmi_tx *tx, struct page *page, u32 offset, u32 len)
{
	struct bio_vec *piece = &tx->pieces[tx->count];

	tx->bytes += len;
	if (tx->count && piece[-1].bv_page == page &&
	    piece[-1].bv_offset + piece[-1].bv_len == offset) {
		piece[-1].bv_len += len;
		return;
	}
	get_page(page);
	*piece = (struct bio_vec){ .bv_page = page, .bv_offset = offset, .bv_len = len };
	tx->count++;
}

/* Queues a copy of at most a page, in one piece. */
static void add_copy(struct tcmi_tx *tx, const void *from, u32 len)
{
	if (unlikely(!tx->scratch || tx->scratch_used + len > PAGE_SIZE)) {
		/* What was sent from the old page must not change until TCP lets go of it. */
		if (tx->scratch)
			put_page(tx->scratch);
		tx->scratch_used = 0;
		tx->scratch = alloc_page(GFP_KERNEL | __GFP_NOWARN);
		if (!tx->scratch) {
			tx->error = -ENOMEM;
			return;
		}
	}
	memcpy(page_address(tx->scratch) + tx->scratch_used, from, len);
	add_page(tx, tx->scratch, tx->scratch_used, len);
	tx->scratch_used += len;
}

static void consume(struct tcmi_tx *tx, size_t len)
{
	tx->bytes -= len;
	while (len) {
		struct bio_vec *piece = &tx->pieces[tx->first];

		if (len < piece->bv_len) {
			piece->bv_offset += len;
			piece->bv_len -= len;
			return;
		}
		len -= piece->bv_len;
		put_page(piece->bv_page);
		tx->first++;
	}
	if (!tx->bytes) {
		tx->first = 0;
		tx->count = 0;
	}
}

/* Frees the scratch page, unless TCP still has it and later PDUs could fill it. */
void tcmi_tx_trim(struct tcmi_tx *tx)
{
	if (tx->scratch && page_ref_count(tx->scratch) == 1) {
		put_page(tx->scratch);
		tx->scratch = NULL;
	}
}

/* Drops what is queued, and the scratch page. */
void tcmi_tx_discard(struct tcmi_tx *tx)
{
	consume(tx, tx->bytes);
	if (tx->scratch)
		put_page(tx->scratch);
	tx->scratch = NULL;
}

static noinline void add_header_and_digest(struct tcmi_link *link, const struct iscsi_hdr *hdr)
{
	struct {
		struct iscsi_hdr hdr;
		__le32 digest;
	} header = { *hdr, cpu_to_le32(~crc32c(~0, hdr, sizeof(*hdr))) };

	add_copy(&link->tx, &header, sizeof(header));
}

static __always_inline void add_header(struct tcmi_link *link, struct iscsi_hdr *hdr, u32 data_len)
{
	hton24(hdr->dlength, data_len);
	trace_tcmi_pdu_out(&link->peer.sa, hdr);
	if (link->header_digest)
		add_header_and_digest(link, hdr);
	else
		add_copy(&link->tx, hdr, sizeof(*hdr));
}

/* Queues the padding and the digest of a data segment that has either. */
static void add_trailer(struct tcmi_link *link, u32 data_len, u32 crc)
{
	u8 trailer[ISCSI_PAD_LEN + ISCSI_CRC_LEN] = {};
	u32 padding = tcmi_padding(data_len);

	if (link->data_digest)
		put_unaligned_le32(~(padding ? crc32c(crc, trailer, padding) : crc),
				   trailer + padding);
	add_copy(&link->tx, trailer, tcmi_trailer_len(link, data_len));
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
		add_copy(&link->tx, data + done, part);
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
		add_page(tx, tcmi_buffer_page(buf, offset), offset_in_page(offset), len);
	else
		add_copy(tx, tcmi_buffer_at(buf, offset), len);
}

/* Queues a PDU as tcmi_tx_pdu() does, but by reference. @buf may be released but not changed. */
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
		consume(tx, ret);
	return ret;
}

/* Starts urgent framing, which marks the first byte of each PDU that is queued from now on. */
void tcmi_urgent_start(struct tcmi_link *link)
{
	link->urgent = true;
	link->tx.marked_left = link->tx.bytes;
}

/* Returns the length of the longest Data-In segment to send with urgent framing. */
u32 tcmi_urgent_data_limit(const struct tcmi_link *link)
{
	u32 mss = tcmi_tcp_mss(link->sock->sk);

	return clamp_t(u32, round_down(SEGMENTS_PER_PDU * mss, SZ_512), SZ_512, MARKED_DATA_MAX);
}

/* Returns the length of the PDU at the head of the queue, whose header is in one piece. */
static u32 first_pdu_len(const struct tcmi_link *link)
{
	const struct bio_vec *piece = &link->tx.pieces[link->tx.first];
	const struct iscsi_hdr *hdr = page_address(piece->bv_page) + piece->bv_offset;
	u32 data_len = ntoh24(hdr->dlength);

	return ISCSI_HDR_LEN + (link->header_digest ? ISCSI_CRC_LEN : 0) + data_len +
	       tcmi_trailer_len(link, data_len);
}

/* Sends one PDU with its urgent mark, or as much of it as the socket takes. */
static int send_marked(struct tcmi_link *link)
{
	struct tcmi_tx *tx = &link->tx;
	int ret;

	if (!tx->marked_left) {
		tcmi_tcp_mark_urgent(link->sock->sk);
		tx->marked_left = first_pdu_len(link);
	}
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
