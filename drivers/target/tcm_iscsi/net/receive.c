// SPDX-License-Identifier: GPL-2.0
/*
 * This file cuts the TCP stream into PDUs. One pass over the socket's queue takes in any number
 * of them, and copies each data segment once, to where it will be used.
 */
#include <linux/crc32c.h>
#include <linux/skbuff.h>
#include <trace/events/tcm_iscsi.h>

#include "compat.h"
#include "net/link.h"
#include "net/tcp_private.h"

static_assert(offsetof(struct tcmi_rx, ahs) == offsetof(struct tcmi_rx, hdr) + ISCSI_HDR_LEN);

/* Beside more data than this, a separate ACK costs little. */
#define SHORT_REQUEST	SZ_32K

static int header_done(struct tcmi_link *link)
{
	struct tcmi_rx *rx = &link->rx;
	u32 ahs_len = rx->hdr.hlength * 4;

	/* RFC 7143 7.8: the length may be wrong too, so the next PDU cannot be found. */
	if (link->header_digest &&
	    ~crc32c(~0, &rx->hdr, ISCSI_HDR_LEN + ahs_len) != get_unaligned_le32(rx->ahs + ahs_len))
		return -EBADMSG;

	trace_tcmi_pdu_in(&link->peer.sa, &rx->hdr);
	rx->data_len = ntoh24(rx->hdr.dlength);
	rx->crc = ~0;
	rx->sink = (struct tcmi_sink){};
	tcmi_rx_expect(rx, TCMI_RX_DATA, NULL, rx->data_len);
	return link->ops->header(link);
}

static int pdu_done(struct tcmi_link *link)
{
	struct tcmi_rx *rx = &link->rx;
	u32 padding = tcmi_padding(rx->data_len);
	bool intact = true;

	if (link->data_digest && rx->data_len) {
		if (padding)
			rx->crc = crc32c(rx->crc, rx->trailer, padding);
		intact = ~rx->crc == get_unaligned_le32(rx->trailer + padding);
	}
	tcmi_rx_expect_pdu(rx);
	return link->ops->pdu(link, intact);
}

/* Moves on from a complete part to the next one that has any bytes. */
static int next_part(struct tcmi_link *link)
{
	struct tcmi_rx *rx = &link->rx;
	int err;

	switch (rx->state) {
	case TCMI_RX_BHS:
		tcmi_rx_expect(rx, TCMI_RX_AHS, rx->ahs,
			       rx->hdr.hlength * 4 + (link->header_digest ? ISCSI_CRC_LEN : 0));
		if (rx->left)
			return 0;
		fallthrough;
	case TCMI_RX_AHS:
		err = header_done(link);
		if (err || rx->left)
			return err;
		fallthrough;
	case TCMI_RX_DATA:
		tcmi_rx_expect(rx, TCMI_RX_TRAILER, rx->trailer,
			       tcmi_trailer_len(link, rx->data_len));
		if (rx->left)
			return 0;
		fallthrough;
	default:
		return pdu_done(link);
	}
}

/* Takes up to @len bytes of a data segment. Returns how many, or an error. */
static int take_data(struct tcmi_link *link, const struct sk_buff *skb, u32 offset, u32 len)
{
	struct tcmi_sink *sink = &link->rx.sink;
	u8 unwanted[256], *to = unwanted;

	if (likely(sink->room)) {
		len = min(len, sink->room);
		if (sink->buffer) {
			len = tcmi_page_span(sink->offset, len);
			to = tcmi_buffer_at(sink->buffer, sink->offset);
		} else {
			to = sink->linear + sink->offset;
		}
		sink->offset += len;
		sink->room -= len;
	} else if (link->data_digest) {
		len = min_t(u32, len, sizeof(unwanted));
	} else {
		return len;
	}
	if (skb_copy_bits(skb, offset, to, len))
		return -EFAULT;
	if (link->data_digest)
		link->rx.crc = crc32c(link->rx.crc, to, len);
	return len;
}

static int take_framing(struct tcmi_rx *rx, const struct sk_buff *skb, u32 offset, u32 len)
{
	if (skb_copy_bits(skb, offset, rx->next, len))
		return -EFAULT;
	rx->next += len;
	return len;
}

/* tcp_read_sock() ignores desc->error: only a count or a return of 0 stops it. */
static int take_skb(read_descriptor_t *desc, struct sk_buff *skb, unsigned int offset, size_t len)
{
	struct tcmi_link *link = desc->arg.data;
	struct tcmi_rx *rx = &link->rx;
	u32 taken = 0;
	int ret;

	if (!desc->count)
		return 0;
	while (taken < len && !desc->error) {
		u32 part = min_t(u32, len - taken, rx->left);

		if (rx->state == TCMI_RX_DATA)
			ret = take_data(link, skb, offset + taken, part);
		else
			ret = take_framing(rx, skb, offset + taken, part);
		if (ret < 0) {
			desc->error = ret;
			break;
		}
		taken += ret;
		rx->left -= ret;
		if (!rx->left)
			desc->error = next_part(link);
	}
	rx->bytes += taken;
	desc->count = desc->error ? 0 : desc->count - min_t(size_t, desc->count, taken);
	return taken;
}

/* Only whole PDUs get a response that could carry the ACK. */
static int take_skb_and_delay_ack(read_descriptor_t *desc, struct sk_buff *skb,
				  unsigned int offset, size_t len)
{
	struct tcmi_link *link = desc->arg.data;
	int taken = take_skb(desc, skb, offset, len);

	if (taken && taken <= SHORT_REQUEST && link->rx.state == TCMI_RX_BHS)
		tcmi_tcp_delay_ack(link->sock->sk, taken);
	return taken;
}

/**
 * tcmi_rx_run() - hand the owner the PDUs that have arrived
 * @link: the link
 * @budget: about how many bytes to take
 * @delay_ack: the owner expects to respond at once, so TCP need send no separate ACK
 *
 * Return: 0 if the socket is empty and will wake the owner, TCMI_RX_PAUSE if
 * input may remain, -ECONNRESET at the end of the stream, -EBADMSG after a
 * header digest error, or the owner's error.
 */
int tcmi_rx_run(struct tcmi_link *link, size_t budget, bool delay_ack)
{
	read_descriptor_t desc = { .arg.data = link, .count = budget };
	bool open = tcmi_tcp_read(link->sock->sk, &desc,
				  delay_ack ? take_skb_and_delay_ack : take_skb);

	if (!desc.count)
		return desc.error ?: TCMI_RX_PAUSE;
	return open ? 0 : -ECONNRESET;
}
