// SPDX-License-Identifier: GPL-2.0
/*
 * A durable write of whole pages to a block device needs no writeback if the page cache lacks
 * them. Its data is copied into new pages, which go to the device as one bio with its own error.
 * As during a read, they are locked and not up to date until the bio has ended, so every other
 * user of them waits.
 */
#include <linux/highmem.h>

#include "disk.h"

/* Returns the folio locked, or NULL. A folio with private data may have valid or dirty blocks. */
static struct folio *lock_empty_folio(struct address_space *mapping, pgoff_t index)
{
	struct folio *folio = __filemap_get_folio(mapping, index,
						  FGP_LOCK | FGP_CREAT | FGP_WRITE | FGP_NOWAIT,
						  mapping_gfp_mask(mapping));

	if (IS_ERR_OR_NULL(folio))
		return NULL;
	if (!folio_test_uptodate(folio) && !folio_test_private(folio) && !folio_test_large(folio))
		return folio;
	folio_unlock(folio);
	folio_put(folio);
	return NULL;
}

static bool replace_page(struct bio_vec *vec, struct address_space *mapping, pgoff_t index)
{
	struct folio *folio;

	if (vec->bv_offset || vec->bv_len != PAGE_SIZE)
		return false;
	folio = lock_empty_folio(mapping, index);
	if (!folio)
		return false;
	copy_highpage(folio_page(folio, 0), vec->bv_page);
	flush_dcache_folio(folio);
	vec->bv_page = folio_page(folio, 0);
	return true;
}

/* Puts the host's pages back, in any context. The cache serves its own if they were @written. */
void tcmd_unlock_pages(struct tcmd_cmd *cmd, bool written)
{
	struct scatterlist *sg;
	unsigned int i;

	for_each_sg(cmd->se_cmd->t_data_sg, sg, cmd->locked_pages, i) {
		struct folio *folio = page_folio(cmd->vec[i].bv_page);

		if (written)
			folio_mark_uptodate(folio);
		folio_unlock(folio);
		folio_put(folio);
		cmd->vec[i].bv_page = sg_page(sg);
	}
	cmd->locked_pages = 0;
}

/*
 * Replaces all pages of @cmd->vec by copies in the cache, or none, without sleeping. The bio must
 * then be submitted at once, because all of the disk's workers may come to wait for those pages.
 */
bool tcmd_lock_pages(struct tcmd_cmd *cmd)
{
	struct address_space *mapping = cmd->disk->file->f_mapping;
	unsigned int i;

	/* A write through the file refuses these, and a bio would not. */
	if (IS_SWAPFILE(mapping->host) || tcmd_is_read_only(cmd->disk))
		return false;
	/* Zeroing holds this from when it empties the cache until the device has done it. */
	if (!filemap_invalidate_trylock_shared(mapping))
		return false;
	for (i = 0; i < cmd->vec_count; i++)
		if (!replace_page(&cmd->vec[i], mapping, (cmd->pos >> PAGE_SHIFT) + i))
			break;
	filemap_invalidate_unlock_shared(mapping);
	cmd->locked_pages = i;
	if (i < cmd->vec_count)
		tcmd_unlock_pages(cmd, false);
	return cmd->locked_pages;
}
