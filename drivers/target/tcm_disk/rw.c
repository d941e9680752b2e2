// SPDX-License-Identifier: GPL-2.0
/*
 * READ and WRITE. They go to an iblock device as a bio, to an asynchronous file as direct I/O,
 * and otherwise through the page cache; but see write_through.c. The submitter's thread never
 * waits for the medium. A command that fails on its way is run again by a worker, through a
 * buffer of its own.
 */
#include "disk.h"

static u32 chunk_at(const struct tcmd_cmd *cmd, u64 done)
{
	return min_t(u64, cmd->len - done, cmd->buffer_size);
}

static int read_through_buffer(struct tcmd_cmd *cmd)
{
	int err = tcmd_buffer_alloc(cmd, cmd->len);
	u32 done;

	cmd->uncached = true;
	for (done = 0; !err && done < cmd->len; done += chunk_at(cmd, done)) {
		err = tcmd_buffer_io(cmd, READ, cmd->pos + done, chunk_at(cmd, done));
		if (!err)
			tcmd_put_data(cmd->se_cmd, done, cmd->buffer, chunk_at(cmd, done));
	}
	return err;
}

/* Writes the host's data, from @offset on, through the buffer. */
int tcmd_write_from_host(struct tcmd_cmd *cmd, u32 offset)
{
	int err = tcmd_buffer_alloc(cmd, cmd->len);
	u32 done;

	for (done = 0; !err && done < cmd->len; done += chunk_at(cmd, done)) {
		tcmd_get_data(cmd->se_cmd, offset + done, cmd->buffer, chunk_at(cmd, done));
		err = tcmd_buffer_io(cmd, WRITE, cmd->pos + done, chunk_at(cmd, done));
	}
	return err;
}

static void point_at_data(struct tcmd_cmd *cmd, struct iov_iter *iter)
{
	iov_iter_bvec(iter, cmd->changes ? WRITE : READ, cmd->vec, cmd->vec_count,
		      cmd->se_cmd->data_length);
}

static int write_data(struct tcmd_cmd *cmd)
{
	struct iov_iter iter;

	if (cmd->uncached)
		return tcmd_write_from_host(cmd, 0);
	point_at_data(cmd, &iter);
	return tcmd_medium_io(cmd->disk, &iter, cmd->pos, false);
}

/* EINVAL is for the fabric's memory, if that is not aligned for the device. */
static void failure_work(struct work_struct *work)
{
	struct tcmd_cmd *cmd = tcmd_work_cmd(work);
	int err = cmd->result;

	cmd->read_failed = !cmd->changes;
	if (err && err != -EINVAL && !(tcmd_is_medium_error(err) && tcmd_cmd_has_time(cmd)))
		tcmd_cmd_finish(cmd, err);
	else if (cmd->changes)
		tcmd_repeat_work(work);
	else
		tcmd_run_work(work);
}

static void bio_work(struct work_struct *work);

static void end_bio(struct bio *bio)
{
	struct tcmd_cmd *cmd = container_of(bio, struct tcmd_cmd, bio);

	bio_uninit(bio);
	if (cmd->locked_pages)
		tcmd_unlock_pages(cmd, !bio->bi_status);
	if (likely(!bio->bi_status))
		return tcmd_cmd_finish(cmd, 0);
	cmd->result = blk_status_to_errno(bio->bi_status);
	tcmd_cmd_queue(cmd, cmd->result == -EAGAIN && (bio->bi_opf & REQ_NOWAIT) ? bio_work :
										    failure_work);
}

static void start_bio(struct tcmd_cmd *cmd, blk_opf_t flags)
{
	struct bio *bio = &cmd->bio;

	if (!cmd->uncached && !tcmd_lock_pages(cmd))
		return tcmd_cmd_queue(cmd, tcmd_change_work);
	/* The first two mark a write that somebody waits for, which is never throttled. */
	if (cmd->changes)
		flags |= REQ_SYNC | REQ_IDLE | REQ_OP_WRITE | (cmd->durable ? REQ_FUA : 0);
	bio_init(bio, cmd->disk->bdev, cmd->vec, cmd->vec_count, flags);
	bio->bi_vcnt = cmd->vec_count;
	bio->bi_iter.bi_sector = cmd->pos >> SECTOR_SHIFT;
	bio->bi_iter.bi_size = cmd->len;
	bio->bi_end_io = end_bio;
	submit_bio(bio);
}

static void bio_work(struct work_struct *work)
{
	start_bio(tcmd_work_cmd(work), 0);
}

static void start_block_io(struct tcmd_cmd *cmd)
{
	if (cmd->disk->nowait)
		start_bio(cmd, REQ_NOWAIT);
	else
		tcmd_cmd_queue(cmd, bio_work);
}

static void put_direct(struct tcmd_cmd *cmd)
{
	struct tcmd_disk *disk = cmd->disk;

	if (!atomic_dec_and_test(&cmd->pending))
		return;
	/* A file system may have done the write in the page cache, where errors are shared. */
	if (likely(!cmd->result) &&
	    !(cmd->durable && (tcmd_cache_has_failed(disk) ||
			       cmd->failures != READ_ONCE(disk->cache.failures))))
		tcmd_cmd_finish(cmd, 0);
	else
		tcmd_cmd_queue(cmd, failure_work);
}

/* A transfer ends early at the end of the file, or before an error. */
static void end_direct(struct kiocb *iocb, long done)
{
	struct tcmd_cmd *cmd = container_of(iocb, struct tcmd_cmd, iocb);

	cmd->result = done < 0 ? done : done < cmd->len ? -EINVAL : 0;
	put_direct(cmd);
}

static void prepare_iocb(struct tcmd_cmd *cmd)
{
	init_sync_kiocb(&cmd->iocb, cmd->disk->file);
	cmd->iocb.ki_pos = cmd->pos;
	point_at_data(cmd, &cmd->iter);
}

static void direct_work(struct work_struct *work)
{
	struct tcmd_cmd *cmd = tcmd_work_cmd(work);
	ssize_t done;

	prepare_iocb(cmd);
	cmd->iocb.ki_flags |= IOCB_DIRECT | (cmd->durable ? IOCB_DSYNC : 0);
	cmd->iocb.ki_complete = end_direct;
	cmd->failures = READ_ONCE(cmd->disk->cache.failures);
	atomic_set(&cmd->pending, 2);
	done = tcmd_call_file(&cmd->iocb, &cmd->iter);
	/* A file system may have put the data into the page cache after all. */
	if (done > 0 && cmd->changes && !cmd->durable && !tcmd_cache_note_write(cmd))
		done = -EINVAL;
	if (done != -EIOCBQUEUED)
		end_direct(&cmd->iocb, done);
	put_direct(cmd);
}

/* This is called when a page is unlocked, which may be another one than the command's. */
static int page_is_read(struct wait_queue_entry *wait, unsigned int mode, int sync, void *key)
{
	struct tcmd_cmd *cmd = container_of(wait, struct tcmd_cmd, wait.wait);

	if (!wake_page_match(&cmd->wait, key))
		return 0;
	list_del_init(&wait->entry);
	queue_work(cmd->wq, &cmd->work);
	return 1;
}

/* On a native file, this starts the reading of missing pages, and runs again when they are in. */
static void cached_read_work(struct work_struct *work)
{
	struct tcmd_cmd *cmd = tcmd_work_cmd(work);
	struct kiocb *iocb = &cmd->iocb;
	ssize_t done = cmd->disk->native;

	while (done > 0 && iov_iter_count(&cmd->iter)) {
		init_waitqueue_func_entry(&cmd->wait.wait, page_is_read);
		INIT_LIST_HEAD(&cmd->wait.wait.entry);
		iocb->ki_flags = IOCB_WAITQ;
		iocb->ki_waitq = &cmd->wait;
		done = tcmd_call_file(iocb, &cmd->iter);
	}
	if (done == -EIOCBQUEUED)
		return;
	if (iov_iter_count(&cmd->iter))
		cmd->result = tcmd_medium_io(cmd->disk, &cmd->iter, iocb->ki_pos, false);
	if (likely(!cmd->result))
		tcmd_cmd_finish(cmd, 0);
	else
		failure_work(work);
}

/* filemap_read() takes none of the file system's locks, which a stalled command may hold. */
static void start_cached_read(struct tcmd_cmd *cmd)
{
	prepare_iocb(cmd);
	cmd->iocb.ki_flags = IOCB_NOWAIT | IOCB_NOIO;
	if (cmd->disk->native || cmd->disk->in_memory)
		filemap_read(&cmd->iocb, &cmd->iter, 0);
	if (iov_iter_count(&cmd->iter))
		tcmd_cmd_queue(cmd, cached_read_work);
	else
		tcmd_cmd_finish(cmd, 0);
}

/* Returns NULL, and the @failure if there is one, for a command that has nothing to do. */
static __always_inline struct tcmd_cmd *prepare(struct se_cmd *se_cmd,
						int (*run)(struct tcmd_cmd *cmd),
						sense_reason_t *failure)
{
	u32 left = se_cmd->data_length, block_size = se_cmd->se_dev->dev_attrib.block_size;
	struct scatterlist *sg = se_cmd->t_data_sg;
	struct tcmd_cmd *cmd;
	unsigned int i;

	if (unlikely(!left)) {
		*failure = tcmd_answer(se_cmd, NULL, 0);
		return NULL;
	}
	/* A host may offer less room for a read than it asks for, and end within a block. */
	cmd = tcmd_cmd_alloc(se_cmd, run, ((u64)left + block_size - 1) >> __ffs(block_size),
			     se_cmd->t_data_nents);
	*failure = TCM_LUN_BUSY;
	if (unlikely(!cmd))
		return NULL;
	for (i = 0; i < cmd->vec_count && left; i++, sg = sg_next(sg)) {
		cmd->vec[i] = (struct bio_vec){ sg_page(sg), min(sg->length, left), sg->offset };
		left -= cmd->vec[i].bv_len;
	}
	cmd->vec_count = i;
	if (likely(!left))
		return cmd;
	/* With a PROTECT field in the CDB, the core does not notice that data is missing. */
	tcmd_cmd_free(cmd);
	*failure = TCM_INVALID_FIELD_IN_COMMAND_IU;
	return NULL;
}

sense_reason_t tcmd_read(struct se_cmd *se_cmd)
{
	sense_reason_t failure;
	struct tcmd_cmd *cmd = prepare(se_cmd, read_through_buffer, &failure);

	if (unlikely(!cmd))
		return failure;
	if (!cmd->uncached && likely(!(se_cmd->se_cmd_flags & SCF_FUA)))
		start_cached_read(cmd);
	else if (unlikely(!cmd->uncached || cmd->len != se_cmd->data_length ||
			  cmd->vec_count > U16_MAX))
		tcmd_cmd_queue(cmd, tcmd_run_work);
	else if (cmd->disk->iblock)
		start_block_io(cmd);
	else
		tcmd_cmd_queue(cmd, direct_work);
	return TCM_NO_SENSE;
}

static work_func_t first_step_of_write(struct tcmd_cmd *cmd)
{
	if (unlikely(cmd->vec_count > U16_MAX))
		return tcmd_change_work;
	if (cmd->uncached)
		return cmd->disk->iblock ? bio_work : direct_work;
	cmd->durable = tcmd_must_be_durable(cmd);
	if (cmd->durable && cmd->disk->bdev && PAGE_ALIGNED(cmd->pos | cmd->len))
		return bio_work;
	return tcmd_change_work;
}

sense_reason_t tcmd_write(struct se_cmd *se_cmd)
{
	sense_reason_t failure;
	struct tcmd_cmd *cmd = prepare(se_cmd, write_data, &failure);
	work_func_t step;

	if (unlikely(!cmd))
		return failure;
	step = first_step_of_write(cmd);
	if (!tcmd_cmd_lock_range(cmd, step))
		return TCM_NO_SENSE;
	if (step == bio_work)
		start_block_io(cmd);
	else
		tcmd_cmd_queue(cmd, step);
	return TCM_NO_SENSE;
}
