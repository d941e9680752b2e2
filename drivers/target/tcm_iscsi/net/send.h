/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gathers PDUs into one list of page references and hands it to TCP in one
 * call. Headers and short pieces of data are packed into a scratch page.
 */
#ifndef _TCMI_NET_SEND_H
#define _TCMI_NET_SEND_H

#include "net/link.h"

/* The pieces of the longest PDU: unaligned data, its header and its trailer. */
#define TCMI_PDU_PIECES		(TCMI_SEGMENT_MAX / PAGE_SIZE + 3)
/* No further PDU joins a batch of this many bytes, however few pieces they are. */
#define TCMI_TX_BYTES		(SZ_256K + SZ_128K)

void tcmi_tx_pdu(struct tcmi_link *link, void *hdr, const void *data, u32 len);
void tcmi_tx_pdu_pages(struct tcmi_link *link, void *hdr, const struct tcmi_buffer *buf,
		       u32 offset, u32 len);
int tcmi_tx_flush(struct tcmi_link *link, size_t most, bool more);

/* Whether one more PDU may be queued. */
static inline bool tcmi_tx_has_room(const struct tcmi_link *link)
{
	const struct tcmi_tx *tx = &link->tx;

	return !tx->blocked && tx->count + TCMI_PDU_PIECES <= TCMI_TX_PIECES &&
	       tx->bytes < TCMI_TX_BYTES;
}

#endif
