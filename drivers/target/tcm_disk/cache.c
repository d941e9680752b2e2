// SPDX-License-Identifier: GPL-2.0
/*
 * Takes changes from the page cache to the medium, and gives each error to its own command.
 *
 * Changes run side by side, and those that must be durable are synced in batches. Linux does
 * not say whose page it has failed to write. So after any error, each command that may be
 * concerned is run again alone and with direct I/O, and gets the result of that.
 *
 * A cached write that has been answered cannot be run again. If an error may have hit one, the
 * next flush of its session fails.
 */
#include <linux/fadvise.h>
#include <linux/jhash.h>

#include "disk.h"

/* The writes of any further session are made durable at once. */
#define WRITERS_MAX	1024

/**
 * struct writer - a session that has had cached writes answered
 * @node: in the cache's list, with the latest writer first
 * @sess: is only compared, since the session may have ended
 * @acl: likewise
 * @name: a hash of the initiator's name, by which a later session finds it
 * @flushes: the number of flushes that had started at its last write
 * @dirty: it has written since the last flush and the last error
 * @lost: it has not been told of a loss yet
 */
struct writer {
	struct list_head node;
	const struct se_session *sess;
	const struct se_node_acl *acl;
	u32 name;
	unsigned int flushes;
	bool dirty;
	bool lost;
};

static u32 hash_name(const struct se_session *sess)
{
	const char *name = sess->se_node_acl->initiatorname;

	return jhash(name, strlen(name), 0);
}

static struct writer *find_writer(struct tcmd_cache *cache, const struct se_session *sess)
{
	struct writer *writer;

	list_for_each_entry(writer, &cache->writers, node)
		if (writer->sess == sess && writer->acl == sess->se_node_acl)
			return writer;
	return NULL;
}

static struct writer *add_writer(struct tcmd_cache *cache, const struct se_session *sess)
{
	struct writer *writer;

	/* The core's own session, for copies, has no name and sends no flushes. */
	if (cache->writer_count == WRITERS_MAX || !*sess->se_node_acl->initiatorname)
		return NULL;
	writer = kzalloc(sizeof(*writer), GFP_NOWAIT | __GFP_NOWARN);
	if (!writer)
		return NULL;
	writer->sess = sess;
	writer->acl = sess->se_node_acl;
	writer->name = hash_name(sess);
	list_add(&writer->node, &cache->writers);
	cache->writer_count++;
	return writer;
}

/* Returns false if the session could not be told of a loss. */
bool tcmd_cache_note_write(struct tcmd_cmd *cmd)
{
	const struct se_session *sess = cmd->se_cmd->se_sess;
	struct tcmd_cache *cache = &cmd->disk->cache;
	struct writer *writer;

	spin_lock(&cache->list_lock);
	writer = find_writer(cache, sess) ?: add_writer(cache, sess);
	if (likely(writer)) {
		list_move(&writer->node, &cache->writers);
		writer->flushes = cache->flushes;
		writer->dirty = true;
	}
	spin_unlock(&cache->list_lock);
	return writer;
}

/* The flush with this @number has succeeded. */
static void forget_flushed_writers(struct tcmd_cache *cache, unsigned int number)
{
	struct writer *writer, *next;

	spin_lock(&cache->list_lock);
	list_for_each_entry_safe(writer, next, &cache->writers, node) {
		writer->dirty &= (int)(writer->flushes - number) >= 0;
		if (writer->dirty || writer->lost)
			continue;
		list_del(&writer->node);
		kfree(writer);
		cache->writer_count--;
	}
	spin_unlock(&cache->list_lock);
}

static void note_loss(struct tcmd_disk *disk)
{
	struct tcmd_cache *cache = &disk->cache;
	/* The device's own cache may have had direct writes, which are not listed. */
	bool lost = tcmd_is_direct(disk) && tcmd_has_write_cache(disk);
	struct writer *writer;

	spin_lock(&cache->list_lock);
	list_for_each_entry(writer, &cache->writers, node) {
		lost |= writer->dirty;
		writer->lost |= writer->dirty;
		writer->dirty = false;
	}
	cache->unreported |= lost;
	spin_unlock(&cache->list_lock);
	if (lost)
		pr_err_ratelimited("%s (%s) may have lost cached writes; the next flush of each writer will fail\n",
				   tcmd_name(disk), disk->settings.path);
}

/* Returns the result of a flush that has succeeded. The host may have reconnected since a loss. */
static int report_loss(struct tcmd_cmd *cmd)
{
	const struct se_session *sess = cmd->se_cmd->se_sess;
	struct tcmd_cache *cache = &cmd->disk->cache;
	struct writer *writer, *other;
	bool lost;

	/* The core will drop its status. */
	if (READ_ONCE(cmd->se_cmd->transport_state) & (CMD_T_ABORTED | CMD_T_STOP))
		return 0;
	spin_lock(&cache->list_lock);
	writer = find_writer(cache, sess);
	list_for_each_entry(other, &cache->writers, node)
		if (other->lost && !(writer && writer->lost) && other->name == hash_name(sess))
			writer = other;
	if (cache->unreported || (writer && writer->lost))
		cache->reports++;
	if (writer)
		writer->lost = false;
	cache->unreported = false;
	/* A flush that ran beside the one with the report has promised the same writes. */
	lost = cache->reports != cmd->failures;
	spin_unlock(&cache->list_lock);
	return lost ? TCMD_WRITES_LOST : 0;
}

/* Tells whether there has been an error that recover() has not seen yet. */
bool tcmd_cache_has_failed(struct tcmd_disk *disk)
{
	return READ_ONCE(disk->cache.failed) ||
	       filemap_check_wb_err(disk->file->f_mapping, READ_ONCE(disk->cache.wb_err));
}

static int sync_range(struct tcmd_disk *disk, u64 start, u64 end)
{
	int err = vfs_fsync_range(disk->file, start, end - 1, true);

	if (err)
		WRITE_ONCE(disk->cache.failed, true);
	return err;
}

/* Leaves nothing in the page cache that the medium does not have. */
static void recover(struct tcmd_disk *disk)
{
	struct tcmd_cache *cache = &disk->cache;

	lockdep_assert_held_write(&cache->lock);
	sync_range(disk, 0, LLONG_MAX);
	if (!tcmd_cache_has_failed(disk))
		return;
	WRITE_ONCE(cache->wb_err, filemap_sample_wb_err(disk->file->f_mapping));
	WRITE_ONCE(cache->failed, false);
	WRITE_ONCE(cache->failures, cache->failures + 1);
	note_loss(disk);
	/*
	 * A page that could not be written counts as clean, and would be read in place of the
	 * medium. ext4 would also take it for a page whose blocks it has made valid.
	 */
	invalidate_inode_pages2(disk->file->f_mapping);
	/* overlayfs has the pages in another file, and passes this on. */
	if (!disk->native)
		vfs_fadvise(disk->file, 0, 0, POSIX_FADV_DONTNEED);
}

/* Here no error is shared, and a flush that nobody has asked for could only swallow one. */
static bool has_no_writeback(const struct tcmd_disk *disk)
{
	return disk->in_memory || (disk->iblock && tcmd_is_direct(disk));
}

static int run_without_writeback(struct tcmd_cmd *cmd)
{
	int result = cmd->run(cmd);

	if (!result && cmd->durable) {
		result = vfs_fsync(cmd->disk->file, true);
		if (tcmd_is_medium_error(result))
			note_loss(cmd->disk);
	}
	return result;
}

static int run_alone(struct tcmd_cmd *cmd)
{
	struct tcmd_disk *disk = cmd->disk;
	int result = cmd->result ?: -ECOMM;

	down_write(&disk->cache.lock);
	recover(disk);
	if (!cmd->once) {
		cmd->uncached = true;
		cmd->read_failed = false;
		cmd->information = TCMD_NO_INFORMATION;
		result = cmd->run(cmd) ?: sync_range(disk, 0, LLONG_MAX);
		if (result < 0)
			recover(disk);
		/* It may have overwritten what write_through.c has put into the cache meanwhile. */
		if (result < 0 && disk->bdev && cmd->len)
			invalidate_inode_pages2_range(disk->file->f_mapping, cmd->pos >> PAGE_SHIFT,
						      (cmd->pos + cmd->len - 1) >> PAGE_SHIFT);
	}
	up_write(&disk->cache.lock);
	return result;
}

/* @cmd->result has the error of the first attempt, if that had one of its own. */
void tcmd_repeat_work(struct work_struct *work)
{
	struct tcmd_cmd *cmd = tcmd_work_cmd(work);
	struct tcmd_disk *disk = cmd->disk;
	/* A device without FUA is flushed instead, so the error may have been about its cache. */
	bool flushed = cmd->durable && tcmd_is_medium_error(cmd->result) && disk->bdev &&
		       bdev_write_cache(disk->bdev) && !bdev_fua(disk->bdev);
	int result = has_no_writeback(disk) ? run_without_writeback(cmd) : run_alone(cmd);

	if (flushed && !result)
		note_loss(disk);
	tcmd_cmd_finish(cmd, result);
}

/*
 * An fsync() of the range that covers a whole batch would also wait for the later batches. On
 * a native file, one of any range commits the metadata and flushes the device for all the data
 * that has been written, and an error shows in the mapping before anyone can consume it.
 */
static void sync_batch(struct tcmd_disk *disk, struct list_head *batch)
{
	struct address_space *mapping = disk->file->f_mapping;
	u64 start = U64_MAX, end = 0;
	struct blk_plug plug;
	struct tcmd_cmd *cmd;

	if (disk->native && !list_is_singular(batch)) {
		blk_start_plug(&plug);
		list_for_each_entry(cmd, batch, sync_node)
			if (filemap_fdatawrite_range(mapping, cmd->pos, cmd->pos + cmd->len - 1))
				WRITE_ONCE(disk->cache.failed, true);
		blk_finish_plug(&plug);
		list_for_each_entry(cmd, batch, sync_node)
			filemap_fdatawait_range_keep_errors(mapping, cmd->pos,
							    cmd->pos + cmd->len - 1);
	}
	list_for_each_entry(cmd, batch, sync_node) {
		start = min(start, cmd->pos);
		end = max(end, cmd->pos + cmd->len);
		if (disk->native)
			break;
	}
	sync_range(disk, start, end);
}

static void begin_sync(struct tcmd_disk *disk)
{
	down_read(&disk->cache.lock);
	if (!disk->native)
		mutex_lock(&disk->cache.sync_lock);
}

static void end_sync(struct tcmd_disk *disk)
{
	if (!disk->native)
		mutex_unlock(&disk->cache.sync_lock);
	up_read(&disk->cache.lock);
}

/* The first command of a batch lends its work item, so several batches can run at once. */
static void sync_work(struct work_struct *work)
{
	struct tcmd_disk *disk = tcmd_work_cmd(work)->disk;
	struct tcmd_cache *cache = &disk->cache;
	struct tcmd_cmd *cmd, *next;
	unsigned int failures;
	LIST_HEAD(batch);
	bool failed;

	begin_sync(disk);
	spin_lock(&cache->list_lock);
	list_splice_init(&cache->unsynced, &batch);
	spin_unlock(&cache->list_lock);
	sync_batch(disk, &batch);
	failed = tcmd_cache_has_failed(disk);
	failures = cache->failures;
	end_sync(disk);

	list_for_each_entry_safe(cmd, next, &batch, sync_node)
		if (likely(!failed && cmd->failures == failures))
			tcmd_cmd_finish(cmd, 0);
		else
			tcmd_cmd_queue(cmd, tcmd_repeat_work);
}

static void add_to_batch(struct tcmd_cmd *cmd)
{
	struct tcmd_cache *cache = &cmd->disk->cache;

	spin_lock(&cache->list_lock);
	list_add_tail(&cmd->sync_node, &cache->unsynced);
	if (list_is_singular(&cache->unsynced)) {
		cmd->wq = cmd->disk->wq;
		tcmd_cmd_queue(cmd, sync_work);
	}
	spin_unlock(&cache->list_lock);
}

/* Runs a command that changes blocks, and sees it through to its answer. */
void tcmd_change_work(struct work_struct *work)
{
	struct tcmd_cmd *cmd = tcmd_work_cmd(work);
	struct tcmd_disk *disk = cmd->disk;
	struct tcmd_cache *cache = &disk->cache;

	if (has_no_writeback(disk))
		return tcmd_cmd_finish(cmd, run_without_writeback(cmd));
	down_read(&cache->lock);
	cmd->failures = cache->failures;
	cmd->result = cmd->run(cmd);
	if (!cmd->result && !cmd->durable)
		cmd->durable = !tcmd_cache_note_write(cmd);
	up_read(&cache->lock);

	/* Punching a hole, or a direct write, may return the error of another command's page. */
	if (unlikely(cmd->result < 0) && tcmd_cmd_has_time(cmd))
		tcmd_repeat_work(work);
	else if (cmd->durable && !cmd->result)
		add_to_batch(cmd);
	else
		tcmd_cmd_finish(cmd, cmd->result);
}

static int sync_all(struct tcmd_disk *disk)
{
	struct tcmd_cache *cache = &disk->cache;
	unsigned int number;
	bool failed;
	int err;

	begin_sync(disk);
	spin_lock(&cache->list_lock);
	number = ++cache->flushes;
	spin_unlock(&cache->list_lock);
	err = sync_range(disk, 0, LLONG_MAX);
	failed = tcmd_cache_has_failed(disk);
	if (!failed) {
		forget_flushed_writers(cache, number);
		cache->flushed = number;
	}
	end_sync(disk);

	if (unlikely(failed)) {
		down_write(&cache->lock);
		recover(disk);
		/* This shows whether the error was the flush's own. */
		err = sync_range(disk, 0, LLONG_MAX);
		up_write(&cache->lock);
	}
	return err;
}

/* Flushes that arrive during one share the next. Side by side they would fight for each page. */
static int flush(struct tcmd_cmd *cmd)
{
	struct tcmd_disk *disk = cmd->disk;
	struct tcmd_cache *cache = &disk->cache;
	unsigned int started = READ_ONCE(cache->flushes);
	int err = 0;

	if (has_no_writeback(disk))
		return vfs_fsync(disk->file, true) ?: report_loss(cmd);
	mutex_lock(&cache->flush_lock);
	if ((int)(cache->flushed - started) <= 0)
		err = sync_all(disk);
	mutex_unlock(&cache->flush_lock);
	return report_loss(cmd) ?: err;
}

/* The whole disk is flushed, and before the answer, whatever the range and the IMMED bit say. */
sense_reason_t tcmd_synchronize_cache(struct se_cmd *se_cmd)
{
	struct tcmd_cmd *cmd = tcmd_cmd_alloc(se_cmd, flush, 0, 0);

	if (cmd)
		cmd->failures = READ_ONCE(cmd->disk->cache.reports);
	return tcmd_cmd_start(cmd);
}

void tcmd_cache_init(struct tcmd_disk *disk)
{
	struct tcmd_cache *cache = &disk->cache;

	init_rwsem(&cache->lock);
	mutex_init(&cache->sync_lock);
	mutex_init(&cache->flush_lock);
	spin_lock_init(&cache->list_lock);
	INIT_LIST_HEAD(&cache->unsynced);
	INIT_LIST_HEAD(&cache->writers);
	/* An error from before this disk was set up is not its own. */
	if (file_check_and_advance_wb_err(disk->file))
		pr_warn("%s (%s) had lost cached writes before it was enabled\n", tcmd_name(disk),
			disk->settings.path);
	cache->wb_err = filemap_sample_wb_err(disk->file->f_mapping);
}

void tcmd_cache_destroy(struct tcmd_disk *disk)
{
	struct writer *writer, *next;

	list_for_each_entry_safe(writer, next, &disk->cache.writers, node)
		kfree(writer);
}
