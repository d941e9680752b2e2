// SPDX-License-Identifier: GPL-2.0
/*
 * A durable write of whole pages to a block device needs no writeback if the page cache lacks
 * them. It goes to the device as one bio, which has its own error, and the cache gets a copy.
 * As during a read, the new pages are locked and not up to date until the bio has ended, so
 * every other user of them waits.
 */
#include "disk.h"

/* Returns the folio locked, or NULL. A folio with private data may have valid or dirty blocks. */
static struct folio *lock_empty_folio(struct address_space *mapping, pgoff_t index)
{
	struct folio *folio = __filemap_get_folio(mapping, index, FGP_LOCK | FGP_CREAT | FGP_NOWAIT,
						  mapping_gfp_mask(mapping));

	if (IS_ERR_OR_NULL(folio))
		return NULL;
	if (!folio_test_uptodate(folio) && !folio_test_private(folio) && !folio_test_large(folio))
		return folio;
	folio_unlock(folio);
	folio_put(folio);
	return NULL;
}

/* This may be called in any context. The cache serves the pages only if they have been @written. */
void tcmd_unlock_pages(struct tcmd_cmd *cmd, bool written)
{
	struct folio *folio;

	while (cmd->locked_pages) {
		/* A folio stays in the cache while it is locked. */
		folio = filemap_get_folio(cmd->disk->file->f_mapping,
					  (cmd->pos >> PAGE_SHIFT) + --cmd->locked_pages);
		if (written)
			folio_mark_uptodate(folio);
		folio_unlock(folio);
		folio_put(folio);
	}
}

/*
 * Copies @data into new pages, without sleeping. If this succeeds the bio must be submitted at
 * once, because all of the disk's workers may come to wait for those pages.
 */
bool tcmd_lock_pages(struct tcmd_cmd *cmd, struct iov_iter *data)
{
	struct folio *folio;

	while (iov_iter_count(data)) {
		folio = lock_empty_folio(cmd->disk->file->f_mapping,
					 (cmd->pos >> PAGE_SHIFT) + cmd->locked_pages);
		if (!folio) {
			tcmd_unlock_pages(cmd, false);
			return false;
		}
		cmd->locked_pages++;
		copy_page_from_iter(folio_page(folio, 0), 0, PAGE_SIZE, data);
		flush_dcache_folio(folio);
		folio_put(folio);
	}
	return true;
}
