// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>

#include "net/batch.h"

void tcmi_tx_add_page(struct tcmi_tx *tx, struct page *page, u32 offset, u32 len)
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
void tcmi_tx_add_copy(struct tcmi_tx *tx, const void *from, u32 len)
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
	tcmi_tx_add_page(tx, tx->scratch, tx->scratch_used, len);
	tx->scratch_used += len;
}

void tcmi_tx_consume(struct tcmi_tx *tx, size_t len)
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

/* Lets go of the scratch page, unless TCP still has it and later PDUs could fill it. */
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
	tcmi_tx_consume(tx, tx->bytes);
	if (tx->scratch)
		put_page(tx->scratch);
	tx->scratch = NULL;
}
