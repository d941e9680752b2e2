/* SPDX-License-Identifier: GPL-2.0 */
/* These pages hold a session's data on its way to or from the network. */
#ifndef _TCMI_NET_BUFFER_H
#define _TCMI_NET_BUFFER_H

#include <linux/scatterlist.h>

/**
 * struct tcmi_pool - the pages of one session
 * @lock: the session's lock. All calls are made under it, and reclaim only ever tries it.
 * @node: in the list of the pools that have a @spare ring
 * @spare: a ring of the pages that buffers have released, oldest first; NULL while idle
 * @first: the index of the oldest page in the ring
 * @count: the number of pages in the ring
 * @in_use: the number of pages in buffers
 * @stalled: the part of @in_use that belongs to commands whose backend is not making progress
 *
 * A page enters a pool zeroed and never moves to another, so whatever a backend
 * leaves unwritten in a buffer is data that the same session already had.
 */
struct tcmi_pool {
	struct mutex *lock;	/* It guards the pool. */
	struct list_head node;
	struct page **spare;
	unsigned int first;
	unsigned int count;
	unsigned int in_use;
	unsigned int stalled;
};

/**
 * struct tcmi_buffer - whole pages from a pool; all zero when empty
 * @sg: one entry for each page
 * @pages: the number of entries in @sg
 * @single: the entry that @sg points to while there is only one page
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

/* The address is valid up to the end of its page. The pages are never in high memory. */
static inline u8 *tcmi_buffer_at(const struct tcmi_buffer *buf, u32 offset)
{
	return page_address(tcmi_buffer_page(buf, offset)) + offset_in_page(offset);
}

/* Returns how many of the @len bytes from @offset on lie in the same page. */
static inline u32 tcmi_page_span(u32 offset, u32 len)
{
	return min_t(u32, len, PAGE_SIZE - offset_in_page(offset));
}

#endif
