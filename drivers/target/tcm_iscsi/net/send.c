// SPDX-License-Identifier: GPL-2.0
/*
 * Gathers PDUs into one list of page references and hands it to TCP in one
 * call. Headers are packed into a scratch page; data is never copied.
 */
#include <linux/crc32c.h>
#include <linux/mm.h>
#include <trace/events/tcm_iscsi.h>

#include "compat.h"
#include "net/link.h"
#include "net/urgent.h"

static void add_piece(struct tcmi_tx *tx, struct page *page, u32 offset, u32 len)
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
	add_piece(tx, tx->scratch, tx->scratch_used, len);
	tx->scratch_used += len;
}

static void add_header(struct tcmi_link *link, struct iscsi_hdr *hdr, u32 data_len)
{
	struct {
		struct iscsi_hdr hdr;
		__le32 digest;
	} sealed;

	hton24(hdr->dlength, data_len);
	trace_tcmi_pdu_out(&link->peer.sa, hdr);
	if (!link->header_digest) {
		add_copy(&link->tx, hdr, sizeof(*hdr));
		return;
	}
	sealed.hdr = *hdr;
	sealed.digest = cpu_to_le32(~crc32c(~0, hdr, sizeof(*hdr)));
	add_copy(&link->tx, &sealed, sizeof(sealed));
}

static void add_trailer(struct tcmi_link *link, u32 data_len, u32 crc)
{
	u32 padding = tcmi_padding(data_len), len = tcmi_trailer_len(link, data_len);
	u8 trailer[ISCSI_PAD_LEN + ISCSI_CRC_LEN] = {};

	if (!len)
		return;
	if (link->data_digest)
		put_unaligned_le32(~(padding ? crc32c(crc, trailer, padding) : crc),
				   trailer + padding);
	add_copy(&link->tx, trailer, len);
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
	add_trailer(link, len, len && link->data_digest ? crc32c(~0, data, len) : 0);
}

/* Likewise by reference. @buf may be released at once, but not written to. */
void tcmi_tx_pdu_pages(struct tcmi_link *link, void *hdr, const struct tcmi_buffer *buf,
		       u32 offset, u32 len)
{
	u32 part, end = offset + len, crc = ~0;

	add_header(link, hdr, len);
	for (; offset < end; offset += part) {
		part = tcmi_page_span(offset, end - offset);
		add_piece(&link->tx, tcmi_buffer_page(buf, offset), offset_in_page(offset), part);
		if (link->data_digest)
			crc = crc32c(crc, tcmi_buffer_at(buf, offset), part);
	}
	add_trailer(link, len, crc);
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

/* Offers the socket the next @len bytes. Returns how many it took, or an error. */
int tcmi_tx_send(struct tcmi_link *link, size_t len, int flags)
{
	struct tcmi_tx *tx = &link->tx;
	int ret;

	ret = tcmi_send_pages(link->sock, &tx->pieces[tx->first], tx->count - tx->first, len,
			      flags | MSG_DONTWAIT | MSG_NOSIGNAL);
	if (ret > 0)
		consume(tx, ret);
	return ret;
}

/**
 * tcmi_tx_flush() - send what is queued, or as much as the socket takes
 * @link: the link
 * @more: another flush or the close follows at once, so a short segment may wait for it
 *
 * Return: 0, with tx.blocked set if anything is left, or an error.
 */
int tcmi_tx_flush(struct tcmi_link *link, bool more)
{
	struct tcmi_tx *tx = &link->tx;
	int ret = tx->error;

	/* A short send may hide an error; only -EAGAIN promises a wake-up. */
	while (tx->bytes && ret >= 0) {
		if (unlikely(link->urgent))
			ret = tcmi_urgent_send(link);
		else
			ret = tcmi_tx_send(link, tx->bytes, more ? MSG_MORE : 0);
	}
	tx->blocked = ret == -EAGAIN;
	return ret < 0 && !tx->blocked ? ret : 0;
}

/* Drops what is queued, and the scratch page. */
void tcmi_tx_discard(struct tcmi_tx *tx)
{
	consume(tx, tx->bytes);
	if (tx->scratch)
		put_page(tx->scratch);
	tx->scratch = NULL;
}
