// SPDX-License-Identifier: GPL-2.0
/* Synchronous I/O for workers, the search for a bad block, and the test whether a disk is there. */
#include "disk.h"

#define BUFFER_MAX	SZ_1M
#define PROBE_PLACES	3
/* A disk that takes longer than this is slow or stalled, which is not the same as offline. */
#define PROBE_TIME	(HZ / 2)

/* The vfs_*() functions differ between kernels in who holds off a freeze of the file system. */
ssize_t tcmd_call_file(struct kiocb *iocb, struct iov_iter *iter)
{
	struct file *file = iocb->ki_filp;
	ssize_t done;

	if (iov_iter_rw(iter) == READ)
		return file->f_op->read_iter(iocb, iter);
	file_start_write(file);
	done = file->f_op->write_iter(iocb, iter);
	file_end_write(file);
	return done;
}

/* Returns the flag for direct I/O. Some file systems read from their cache in spite of it. */
static int bypass_cache(struct tcmd_disk *disk, const struct iov_iter *iter, u64 pos)
{
	struct address_space *mapping = disk->file->f_mapping;
	u64 last = pos + iov_iter_count(iter) - 1;
	bool direct = disk->alignment && IS_ALIGNED(pos | (last + 1), disk->alignment);

	if (iov_iter_rw(iter) == READ && !disk->in_memory && !(direct && disk->native)) {
		filemap_fdatawrite_range(mapping, pos, last);
		filemap_fdatawait_range_keep_errors(mapping, pos, last);
		invalidate_mapping_pages(mapping, pos >> PAGE_SHIFT, last >> PAGE_SHIFT);
	}
	return direct ? IOCB_DIRECT : 0;
}

/* Transfers all of @iter. A file may be shorter than its disk, and the rest reads as zeros. */
int tcmd_medium_io(struct tcmd_disk *disk, struct iov_iter *iter, u64 pos, bool uncached)
{
	struct iov_iter rest;
	struct kiocb iocb;
	ssize_t done;

	/* A device that is gone has no size, and would blame a write on a lack of space. */
	if (disk->bdev && unlikely(pos + iov_iter_count(iter) > bdev_nr_bytes(disk->bdev)))
		return -ENODEV;
	init_sync_kiocb(&iocb, disk->file);
	if (uncached)
		iocb.ki_flags |= bypass_cache(disk, iter, pos);
	while (iov_iter_count(iter)) {
		rest = *iter;
		iocb.ki_pos = pos;
		done = tcmd_call_file(&iocb, &rest);
		/* Not every file system tells what alignment it needs. */
		if (unlikely(done == -EINVAL) && (iocb.ki_flags & IOCB_DIRECT) && !disk->bdev) {
			iocb.ki_flags &= ~IOCB_DIRECT;
			continue;
		}
		if (done < 0)
			return done;
		if (done == iov_iter_count(iter))
			break;
		if (!done && (disk->bdev || iov_iter_rw(iter) == WRITE))
			return -EIO;
		if (!done)
			iov_iter_zero(iov_iter_count(iter), iter);
		iov_iter_advance(iter, done);
		pos += done;
	}
	return 0;
}

/* The buffer may be smaller than @size, but it holds at least two blocks. */
int tcmd_buffer_alloc(struct tcmd_cmd *cmd, u64 size)
{
	int least = get_order(2 * max(tcmd_block_size(cmd->disk), cmd->disk->alignment));
	int order = max(least, get_order(clamp_t(u64, size, 1, BUFFER_MAX)));

	for (; !cmd->buffer && order >= least; order--) {
		cmd->buffer = (u8 *)__get_free_pages(GFP_KERNEL | __GFP_COMP | __GFP_NOWARN |
						     (order > least ? __GFP_NORETRY : 0), order);
		cmd->buffer_size = PAGE_SIZE << order;
	}
	return cmd->buffer ? 0 : -ENOMEM;
}

/*
 * Transfers the first @len bytes of the buffer. After a medium error it goes on in ever smaller
 * steps, until the bad block is found or the time is up.
 */
int tcmd_buffer_io(struct tcmd_cmd *cmd, int direction, u64 pos, u32 len)
{
	u32 done = 0, step = len, block_size = tcmd_block_size(cmd->disk);
	struct iov_iter iter;
	struct bio_vec vec;
	int err;

	while (done < len) {
		step = min(step, len - done);
		vec = (struct bio_vec){ virt_to_page(&cmd->buffer[done]), step,
					offset_in_page(done) };
		iov_iter_bvec(&iter, direction, &vec, 1, step);
		err = tcmd_medium_io(cmd->disk, &iter, pos + done, cmd->uncached);
		if (!err) {
			done += step;
		} else if (tcmd_is_medium_error(err) && step > block_size && cmd->uncached &&
			   tcmd_cmd_has_time(cmd)) {
			step = round_up(step / 2, block_size);
		} else {
			cmd->read_failed = direction == READ;
			if (step == block_size)
				cmd->information = div_u64(pos + done, block_size);
			return err;
		}
		cond_resched();
	}
	return 0;
}

/* The places are the beginning, the middle and the end. */
static u64 place_in(u64 size, unsigned int place, u32 len)
{
	return round_down((size - min_t(u64, size, len)) / 2 * place, len);
}

static bool can_read_device(struct block_device *bdev, unsigned int place, struct page *page)
{
	u32 len = bdev_logical_block_size(bdev);
	struct bio_vec vec;
	struct bio bio;
	int err;

	bio_init(&bio, bdev, &vec, 1, REQ_OP_READ);
	bio.bi_iter.bi_sector = place_in(bdev_nr_bytes(bdev), place, len) >> SECTOR_SHIFT;
	bio_set_flag(&bio, BIO_QUIET);
	__bio_add_page(&bio, page, len, 0);
	err = submit_bio_wait(&bio);
	bio_uninit(&bio);
	return !err || err == -EBADE;
}

static bool can_read_file(struct tcmd_disk *disk, unsigned int place, struct page *page)
{
	struct bio_vec vec = { page, PAGE_SIZE };
	struct iov_iter iter;

	iov_iter_bvec(&iter, READ, &vec, 1, PAGE_SIZE);
	return !tcmd_medium_io(disk, &iter, place_in(tcmd_size(disk), place, PAGE_SIZE),
			       disk->alignment);
}

/* A file system may have shut down on a sound device, or answer for holes without its device. */
static void probe_work(struct work_struct *work)
{
	struct tcmd_disk *disk = container_of(work, struct tcmd_disk, probe.work);
	struct block_device *bdev = disk->bdev ?: file_inode(disk->file)->i_sb->s_bdev;
	int order = bdev ? get_order(bdev_logical_block_size(bdev)) : 0;
	struct page *page = alloc_pages(GFP_KERNEL | __GFP_COMP, order);
	struct tcmd_probe *probe = &disk->probe;
	unsigned int failed;
	bool offline;

	WRITE_ONCE(probe->since, jiffies ?: 1);
	for (failed = 0; page && failed < PROBE_PLACES; failed++) {
		if ((!bdev || can_read_device(bdev, probe->place, page)) &&
		    (disk->bdev || can_read_file(disk, probe->place, page)))
			break;
		probe->place = (probe->place + 1) % PROBE_PLACES;
	}
	if (page)
		__free_pages(page, order);
	offline = failed == PROBE_PLACES;
	if (offline != probe->offline)
		pr_warn_ratelimited("%s (%s) %s\n", tcmd_name(disk), disk->settings.path,
				    offline ? "is offline: nothing can be read" :
				    "can be read again");
	WRITE_ONCE(probe->offline, offline);
	WRITE_ONCE(probe->since, 0);
	WRITE_ONCE(probe->count, probe->count + 1);
	wake_up_all(&probe->done);
}

void tcmd_probe_init(struct tcmd_probe *probe)
{
	INIT_WORK(&probe->work, probe_work);
	init_waitqueue_head(&probe->done);
}

/* Returns 0 if the medium can be read, ENODEV if not, and ETIMEDOUT if that is not known. */
int tcmd_probe(struct tcmd_disk *disk, unsigned long timeout)
{
	struct tcmd_probe *probe = &disk->probe;
	unsigned int count = READ_ONCE(probe->count);
	unsigned long since = READ_ONCE(probe->since);
	bool ended = false;

	if (!since || time_before(jiffies, since + timeout)) {
		queue_work(probe->wq, &probe->work);
		/* A probe that is running has started too early to tell. */
		ended = wait_event_idle_timeout(probe->done,
						READ_ONCE(probe->count) - count > !!since, timeout);
	}
	return READ_ONCE(probe->offline) ? -ENODEV : ended ? 0 : -ETIMEDOUT;
}

static int test_unit_ready(struct tcmd_cmd *cmd)
{
	return tcmd_probe(cmd->disk, PROBE_TIME) == -ENODEV ? TCMD_NOT_READY : 0;
}

sense_reason_t tcmd_test_unit_ready(struct se_cmd *se_cmd)
{
	struct tcmd_cmd *cmd = tcmd_cmd_alloc(se_cmd, test_unit_ready, 0, 0);

	/* The disk's own workers may all be waiting for it. */
	if (cmd)
		cmd->wq = tcmd_wq;
	return tcmd_cmd_start(cmd);
}
