// SPDX-License-Identifier: GPL-2.0
/* draft-wakeley-iscsi-msgbndry-00, for connections that have negotiated it. */
#include <linux/mm.h>
#include <linux/net.h>

#include "net/link.h"
#include "net/urgent.h"

/* Section 3.2: a lost header should hide no more than a few segments. */
#define SEGMENTS_PER_PDU	4
#define MARKED_DATA_MAX		SZ_32K

/* Marks the PDUs that are queued from now on. */
void tcmi_urgent_start(struct tcmi_link *link)
{
	link->urgent = true;
	link->tx.marked_left = link->tx.bytes;
}

/* The longest Data-In segment to send on a marked link. */
u32 tcmi_urgent_data_limit(const struct tcmi_link *link)
{
	u32 mss = READ_ONCE(tcp_sk(link->sock->sk)->mss_cache);

	return clamp_t(u32, round_down(SEGMENTS_PER_PDU * mss, SZ_512), SZ_512, MARKED_DATA_MAX);
}

/* The length of the PDU at the head of the queue, whose header is in one piece. */
static u32 first_pdu_len(const struct tcmi_link *link)
{
	const struct bio_vec *piece = &link->tx.pieces[link->tx.first];
	const struct iscsi_hdr *hdr = page_address(piece->bv_page) + piece->bv_offset;
	u32 data_len = ntoh24(hdr->dlength);

	return ISCSI_HDR_LEN + (link->header_digest ? ISCSI_CRC_LEN : 0) + data_len +
	       tcmi_trailer_len(link, data_len);
}

/*
 * Marks the PDU that is sent next, and returns its length. The pointer is in the BSD
 * reading that Linux sends. MSG_OOB would take a send of one byte alone, and older
 * kernels move the pointer even if the socket is full, to the end of the PDU before.
 */
u32 tcmi_urgent_mark(struct tcmi_link *link)
{
	struct sock *sk = link->sock->sk;

	lock_sock(sk);
	tcp_sk(sk)->snd_up = tcp_sk(sk)->write_seq + 1;
	release_sock(sk);
	return first_pdu_len(link);
}
