/* SPDX-License-Identifier: GPL-2.0 */
/* Pages that hold a session's data on its way to or from the network. */
#ifndef _TCMI_NET_BUFFER_H
#define _TCMI_NET_BUFFER_H

#include <linux/scatterlist.h>

/**
 * struct tcmi_pool - the pages of one session
 * @lock: its owner's, under which all calls are made. Others only ever try it.
 * @node: among the pools that have a @spare
 * @spare: ring of pages that came back, oldest first; NULL while idle
 * @first: index of the oldest
 * @count: pages in the ring
 * @lent: pages in buffers
 * @stalled: how many of those belong to commands whose backend is not making progress
 *
 * A page enters a pool zeroed and never moves to another, so whatever a backend
 * leaves unwritten in a buffer is data that the same session already had.
 */
struct tcmi_pool {
	struct mutex *lock;	/* see above */
	struct list_head node;
	struct page **spare;
	unsigned int first;
	unsigned int count;
	unsigned int lent;
	unsigned int stalled;
};

/**
 * struct tcmi_buffer - whole pages from a pool; all zero when empty
 * @sg: one entry for each page
 * @pages: entries in @sg
 * @single: what @sg points to while there is one page
 */
struct tcmi_buffer {
	struct scatterlist *sg;
	unsigned int pages;
	struct scatterlist single;
};

int tcmi_pools_init(void);
void tcmi_pools_exit(void);
bool tcmi_pools_may_stall_more(void);
void tcmi_pool_trim(struct tcmi_pool *pool);
void tcmi_pool_set_stalled(struct tcmi_pool *pool, unsigned int pages);

int tcmi_buffer_grow(struct tcmi_buffer *buf, struct tcmi_pool *pool, u32 size);
void tcmi_buffer_release(struct tcmi_buffer *buf, struct tcmi_pool *pool);

static inline struct page *tcmi_buffer_page(const struct tcmi_buffer *buf, u32 offset)
{
	return sg_page(&buf->sg[offset >> PAGE_SHIFT]);
}

/* Valid up to the end of the page. The pages are never in high memory. */
static inline u8 *tcmi_buffer_at(const struct tcmi_buffer *buf, u32 offset)
{
	return page_address(tcmi_buffer_page(buf, offset)) + offset_in_page(offset);
}

/* How many of @len bytes from @offset lie in one page. */
static inline u32 tcmi_page_span(u32 offset, u32 len)
{
	return min_t(u32, len, PAGE_SIZE - offset_in_page(offset));
}

#endif
