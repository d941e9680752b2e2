/* SPDX-License-Identifier: GPL-2.0 */
/* Bytes on their way to TCP, as a list of page references. */
#ifndef _TCMI_NET_BATCH_H
#define _TCMI_NET_BATCH_H

#include <linux/bvec.h>

#define TCMI_TX_PIECES		160

/**
 * struct tcmi_tx - PDUs queued for one send
 * @first: the first piece that the socket has not taken whole
 * @count: pieces in use; each holds a reference to its page
 * @bytes: in the pieces from @first on
 * @scratch: the page that takes headers and other copies
 * @scratch_used: bytes of it
 * @blocked: the socket is full, and will wake the owner
 * @error: a PDU could not be queued whole, so the stream is broken
 * @marked_left: with urgent framing, unsent bytes of the first PDU
 * @pieces: the stream
 */
struct tcmi_tx {
	unsigned int first;
	unsigned int count;
	size_t bytes;
	struct page *scratch;
	u32 scratch_used;
	bool blocked;
	int error;
	u32 marked_left;
	struct bio_vec pieces[TCMI_TX_PIECES];
};

void tcmi_tx_add_page(struct tcmi_tx *tx, struct page *page, u32 offset, u32 len);
void tcmi_tx_add_copy(struct tcmi_tx *tx, const void *from, u32 len);
void tcmi_tx_consume(struct tcmi_tx *tx, size_t len);
void tcmi_tx_trim(struct tcmi_tx *tx);
void tcmi_tx_discard(struct tcmi_tx *tx);

#endif
