// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/percpu_counter.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "compat.h"
#include "net/buffer.h"

#define SPARE_PAGES	(SZ_4M / PAGE_SIZE)
/* A session may still take this many pages once all pools hold a quarter of memory. */
#define RESERVED_PAGES	(SZ_1M / PAGE_SIZE)
/* The reserve shrinks to this for the last sixteenth before the half, so that more get a share. */
#define LAST_PAGES	(SZ_256K / PAGE_SIZE)

/* This counts the pages of all pools: claimed, in use or spare. Reuse does not touch it. */
static struct percpu_counter all_pages;
/* This is the sum of the stalled pages of all pools. */
static atomic_long_t stalled_pages;

/*
 * This lock guards the list of pools with spare pages, and nests inside the lock of a pool.
 * Nothing is allocated under it, so the shrinker may wait for it.
 */
static DEFINE_MUTEX(spare_pools_lock);
static LIST_HEAD(spare_pools);
static struct shrinker *shrinker;

static void page_discard(struct page *page)
{
	put_page(page);
	percpu_counter_dec(&all_pages);
}

static struct page *pool_take_oldest(struct tcmi_pool *pool)
{
	struct page *page = pool->spare[pool->first];

	pool->first = (pool->first + 1) % SPARE_PAGES;
	pool->count--;
	return page;
}

/*
 * TCP holds a page until the peer has acknowledged it, oldest first. Only single pages
 * from the page allocator can be spliced and counted like this, never slab memory.
 */
static __always_inline struct page *pool_reuse(struct tcmi_pool *pool)
{
	if (!pool->count || page_ref_count(pool->spare[pool->first]) != 1)
		return NULL;
	/* The last holder's reads come before our writes. */
	smp_mb();
	return pool_take_oldest(pool);
}

static bool below_a_quarter(void)
{
	return percpu_counter_read_positive(&all_pages) < totalram_pages() / 4;
}

/* The page comes out of those that pool_claim() has counted, as long as any are left. */
static struct page *pool_allocate(struct tcmi_pool *pool, unsigned int *claimed)
{
	struct page *page;

	if (pool->count && !below_a_quarter())
		page_discard(pool_take_oldest(pool));
	page = alloc_page(GFP_KERNEL | __GFP_ZERO | __GFP_NOWARN | __GFP_RETRY_MAYFAIL);
	if (page && *claimed)
		--*claimed;
	else if (page)
		percpu_counter_inc(&all_pages);
	return page;
}

static void pool_put(struct tcmi_pool *pool, struct page *page)
{
	if (unlikely(!pool->spare)) {
		pool->spare = kmalloc_array(SPARE_PAGES, sizeof(*pool->spare),
					    GFP_KERNEL | __GFP_NOWARN);
		if (!pool->spare) {
			page_discard(page);
			return;
		}
		mutex_lock(&spare_pools_lock);
		list_add_tail(&pool->node, &spare_pools);
		mutex_unlock(&spare_pools_lock);
	}
	if (pool->count == SPARE_PAGES)
		page_discard(pool_take_oldest(pool));
	pool->spare[(pool->first + pool->count++) % SPARE_PAGES] = page;
}

static unsigned int pool_empty(struct tcmi_pool *pool)
{
	unsigned int count = pool->count;

	lockdep_assert_held(&spare_pools_lock);
	list_del(&pool->node);
	while (pool->count)
		page_discard(pool_take_oldest(pool));
	kfree(pool->spare);
	pool->spare = NULL;
	return count;
}

/* Gives the spare pages back to the system. */
void tcmi_pool_trim(struct tcmi_pool *pool)
{
	mutex_lock(&spare_pools_lock);
	if (pool->spare)
		pool_empty(pool);
	mutex_unlock(&spare_pools_lock);
}

/* Empties the pools whose lock is free, oldest first. Returns the number of pages freed. */
static unsigned long reclaim(unsigned long wanted)
{
	struct tcmi_pool *pool, *next;
	unsigned long freed = 0;

	list_for_each_entry_safe(pool, next, &spare_pools, node) {
		if (freed >= wanted)
			break;
		if (!mutex_trylock(pool->lock))
			continue;
		freed += pool_empty(pool);
		mutex_unlock(pool->lock);
	}
	return freed;
}

static unsigned long count_spare(struct shrinker *unused, struct shrink_control *control)
{
	unsigned long count = 0;
	struct tcmi_pool *pool;

	mutex_lock(&spare_pools_lock);
	list_for_each_entry(pool, &spare_pools, node)
		count += data_race(pool->count);	/* An estimate will do. */
	mutex_unlock(&spare_pools_lock);
	return count;
}

static unsigned long scan_spare(struct shrinker *unused, struct shrink_control *control)
{
	unsigned long freed;

	mutex_lock(&spare_pools_lock);
	freed = reclaim(control->nr_to_scan);
	mutex_unlock(&spare_pools_lock);
	control->nr_scanned = freed;
	return freed ?: SHRINK_STOP;
}

int tcmi_pools_init(void)
{
	int err = percpu_counter_init(&all_pages, 0, GFP_KERNEL);

	if (err)
		return err;
	shrinker = tcmi_shrinker_start(count_spare, scan_spare);
	if (shrinker)
		return 0;
	percpu_counter_destroy(&all_pages);
	return -ENOMEM;
}

void tcmi_pools_exit(void)
{
	tcmi_shrinker_stop(shrinker);
	percpu_counter_destroy(&all_pages);
}

void tcmi_pool_set_stalled(struct tcmi_pool *pool, unsigned int pages)
{
	if (pages != pool->stalled)
		atomic_long_add((long)pages - (long)pool->stalled, &stalled_pages);
	pool->stalled = pages;
}

/* What lies beyond the first quarter of memory is kept for backends that make progress. */
bool tcmi_pools_may_stall_more(void)
{
	return below_a_quarter();
}

/*
 * The spare pages of other pools are taken from them before they can stand in the way. Stalled
 * pages count against neither the quarter nor a session's reserve, but nothing passes the half.
 */
static bool pool_has_room(const struct tcmi_pool *pool, unsigned int pages)
{
	unsigned long used = percpu_counter_sum_positive(&all_pages), total = totalram_pages();
	unsigned long reserve;

	lockdep_assert_held(&spare_pools_lock);
	if (used >= total / 4)
		used -= min(used, reclaim(used - total / 4 + pages));
	if (used < total / 4 + min_t(unsigned long, atomic_long_read(&stalled_pages), total / 8))
		return true;
	/* A ping or a text request that gets no page would lose its connection. */
	reserve = pages == 1 || used < total / 2 - total / 16 ? RESERVED_PAGES : LAST_PAGES;
	return used < total / 2 && pool->in_use + pages <= reserve + pool->stalled;
}

/*
 * Counts @pages before they are allocated, if there is room. Allocating sleeps, and any number of
 * other sessions would meanwhile find the same room.
 */
static bool pool_claim(const struct tcmi_pool *pool, unsigned int pages)
{
	bool granted;

	if (likely(below_a_quarter())) {
		percpu_counter_add(&all_pages, pages);
		return true;
	}
	mutex_lock(&spare_pools_lock);
	granted = pool_has_room(pool, pages);
	if (granted)
		percpu_counter_add(&all_pages, pages);
	mutex_unlock(&spare_pools_lock);
	return granted;
}

static void buffer_free_table(struct tcmi_buffer *buf)
{
	if (buf->sg != &buf->single)
		kvfree(buf->sg);
}

static void buffer_append(struct tcmi_buffer *buf, struct tcmi_pool *pool, struct page *page)
{
	sg_set_page(&buf->sg[buf->pages++], page, PAGE_SIZE, 0);
	pool->in_use++;
}

static int buffer_grow_table(struct tcmi_buffer *buf, unsigned int pages)
{
	struct scatterlist *sg = &buf->single;
	unsigned int i;

	if (pages > 1) {
		sg = kvmalloc_array(pages, sizeof(*sg), GFP_KERNEL | __GFP_NOWARN);
		if (!sg)
			return -ENOMEM;
		sg_init_table(sg, pages);
	} else {
		sg_init_marker(sg, 1);
	}
	for (i = 0; i < buf->pages; i++)
		sg_set_page(&sg[i], sg_page(&buf->sg[i]), PAGE_SIZE, 0);
	if (buf->sg)
		buffer_free_table(buf);
	buf->sg = sg;
	return 0;
}

static noinline int buffer_grow(struct tcmi_buffer *buf, struct tcmi_pool *pool, unsigned int pages)
{
	unsigned int lacking = pages - buf->pages, claimed = lacking > pool->count ? lacking : 0;
	int err;

	if (claimed && !pool_claim(pool, claimed))
		return -ENOMEM;
	err = buffer_grow_table(buf, pages);
	while (!err && buf->pages < pages) {
		struct page *page = pool_reuse(pool) ?: pool_allocate(pool, &claimed);

		if (page)
			buffer_append(buf, pool, page);
		else
			err = -ENOMEM;
	}
	if (claimed)
		percpu_counter_sub(&all_pages, claimed);
	return err;
}

/* Makes room for @size bytes. The contents of @buf are kept, even if this fails. */
int tcmi_buffer_grow(struct tcmi_buffer *buf, struct tcmi_pool *pool, u32 size)
{
	unsigned int pages = DIV_ROUND_UP(size, PAGE_SIZE);
	struct page *page;

	if (pages <= buf->pages)
		return 0;
	/* Most commands need one page, and the pool usually has one to reuse. */
	page = pages == 1 && !buf->sg ? pool_reuse(pool) : NULL;
	if (!page)
		return buffer_grow(buf, pool, pages);
	buf->sg = &buf->single;
	sg_init_marker(buf->sg, 1);
	buffer_append(buf, pool, page);
	return 0;
}

void tcmi_buffer_release(struct tcmi_buffer *buf, struct tcmi_pool *pool)
{
	unsigned int i;

	if (!buf->sg)
		return;
	for (i = 0; i < buf->pages; i++)
		pool_put(pool, sg_page(&buf->sg[i]));
	pool->in_use -= buf->pages;
	buffer_free_table(buf);
	buf->sg = NULL;
	buf->pages = 0;
}
