// SPDX-License-Identifier: GPL-2.0
/* Sets a disk up: its "control" and "info" files, and what happens when it is enabled. */
#include <linux/blk-mq.h>
#include <linux/magic.h>
#include <linux/parser.h>

#include "disk.h"

/* fileio reports these limits, and saved configurations have them. */
#define FILEIO_TRANSFER_MAX	SZ_8M
#define FILEIO_QUEUE_DEPTH	128

#define UNMAP_DESCRIPTORS_MAX	256
/* libiscsi's conformance suite takes a higher limit for a fault. */
#define UNMAP_BLOCKS_MAX	((u32)SZ_1M)
/* This many threads may wait for one disk, on each CPU. */
#define WORKERS_MAX		64
#define LONG_WORKERS_MAX	8

#define refuse(disk, err, format, ...) \
	(pr_err("%s: " format "\n", tcmd_name(disk), ##__VA_ARGS__), err)

enum { OPT_PATH, OPT_SIZE, OPT_READ_ONLY, OPT_EXCLUSIVE, OPT_BUFFERED, OPT_ASYNC, OPT_UNKNOWN };

static const match_table_t iblock_options = {
	{ OPT_PATH, "udev_path=%s" },
	{ OPT_READ_ONLY, "readonly=%s" },
	{ OPT_EXCLUSIVE, "exclusive=%s" },
	{ OPT_UNKNOWN },
};

static const match_table_t fileio_options = {
	{ OPT_PATH, "fd_dev_name=%s" },
	{ OPT_SIZE, "fd_dev_size=%s" },
	{ OPT_BUFFERED, "fd_buffered_io=%s" },
	{ OPT_ASYNC, "fd_async_io=%s" },
	{ OPT_UNKNOWN },
};

/* Like the stock backends, this ignores the options that it does not know. */
static int parse_option(struct tcmd_disk *disk, char *option, struct tcmd_settings *settings)
{
	substring_t args[MAX_OPT_ARGS];
	int token = match_token(option, disk->iblock ? iblock_options : fileio_options, args);
	u64 number;

	if (token == OPT_UNKNOWN)
		return 0;
	if (token == OPT_PATH) {
		if (strscpy_pad(settings->path, args[0].from, sizeof(settings->path)) < 0)
			return refuse(disk, -ENAMETOOLONG, "the path is longer than %zu bytes",
				      sizeof(settings->path) - 1);
		return 0;
	}
	if (kstrtoull(args[0].from, 0, &number) || number > MAX_LFS_FILESIZE)
		return refuse(disk, -EINVAL, "%s needs a whole number", option);
	if (token == OPT_SIZE)
		settings->size = number;
	else if (token == OPT_READ_ONLY)
		settings->read_only = number;
	else if (token == OPT_EXCLUSIVE)
		settings->shared = !number;
	else if (number != 1)
		return refuse(disk, -EINVAL, "%s is not known: give 1, or leave it out", option);
	else if (token == OPT_BUFFERED)
		settings->buffered = true;
	else
		settings->async = true;
	return 0;
}

static int check_file_size(struct tcmd_disk *disk, u64 size)
{
	u64 most = disk->file->f_mapping->host->i_sb->s_maxbytes;

	if (size < SECTOR_SIZE)
		return refuse(disk, -EINVAL, "a regular file needs an fd_dev_size");
	if (size > most)
		return refuse(disk, -EFBIG, "a file there can have at most %llu bytes", most);
	return 0;
}

static int change_enabled(struct tcmd_disk *disk, const struct tcmd_settings *new)
{
	const struct tcmd_settings *old = &disk->settings;
	int err;

	if (strcmp(new->path, old->path) || new->read_only != old->read_only ||
	    new->shared != old->shared || new->buffered != old->buffered ||
	    new->async != old->async)
		return refuse(disk, -EEXIST, "only fd_dev_size can change once it is enabled");
	err = disk->bdev ? 0 : check_file_size(disk, new->size);
	if (!err)
		WRITE_ONCE(disk->settings.size, new->size);
	return err;
}

ssize_t tcmd_set_params(struct se_device *dev, const char *page, ssize_t count)
{
	struct tcmd_disk *disk = tcmd_disk(dev);
	struct tcmd_settings settings = disk->settings;
	char *options = kstrdup(page, GFP_KERNEL), *rest = options, *option;
	int err = options ? 0 : -ENOMEM;

	while (!err && (option = strsep(&rest, ",\n")))
		err = parse_option(disk, option, &settings);
	kfree(options);
	if (!err && disk->file)
		err = change_enabled(disk, &settings);
	else if (!err)
		disk->settings = settings;
	return err ?: count;
}

/* rtslib parses this text. */
ssize_t tcmd_show_params(struct se_device *dev, char *page)
{
	struct tcmd_disk *disk = tcmd_disk(dev);
	const struct tcmd_settings *settings = &disk->settings;
	dev_t number = disk->bdev ? disk->bdev->bd_dev : 0;
	char *at = page;

	if (!disk->iblock)
		return sprintf(page,
			       "TCM FILEIO ID: %u        File: %s  Size: %llu  Mode: %s Async: %d\n",
			       disk->id, settings->path, settings->size,
			       settings->buffered ? "Buffered-WCE" : "O_DSYNC", settings->async);
	if (disk->bdev)
		at += sprintf(at, "iBlock device: %pg", disk->bdev);
	if (*settings->path)
		at += sprintf(at, "  UDEV PATH: %s", settings->path);
	at += sprintf(at, "  readonly: %d\n", settings->read_only);
	if (TCMD_IBLOCK_SHOWS_EXCLUSIVE || settings->shared)
		at += sprintf(at, "  exclusive: %d\n", !settings->shared);
	at += sprintf(at, "        Major: %u Minor: %u%s\n", MAJOR(number), MINOR(number),
		      disk->bdev ? "  CLAIMED: IBLOCK" : "");
	return at - page;
}

static struct file *open_medium(struct tcmd_disk *disk)
{
	const struct tcmd_settings *settings = &disk->settings;
	/* Updating the access time could make a read wait for a journal. */
	int flags = O_LARGEFILE | O_NOATIME | (settings->read_only ? O_RDONLY : O_RDWR);
	dev_t number;
	int err;

	if (!disk->iblock)
		return filp_open(settings->path, flags | O_CREAT, 0600);
	err = lookup_bdev(settings->path, &number);
	if (err)
		return ERR_PTR(err);
	return filp_open(settings->path, flags | (settings->shared ? 0 : O_EXCL), 0);
}

static int examine_device(struct tcmd_disk *disk)
{
	struct block_device *bdev = I_BDEV(disk->file->f_mapping->host);
	struct request_queue *queue = bdev_get_queue(bdev);
	struct se_dev_attrib *attrib = &disk->dev.dev_attrib;

	if (disk->iblock && bdev_read_only(bdev) && !disk->settings.read_only)
		return refuse(disk, -EACCES, "%pg is read-only, so it needs readonly=1", bdev);
	disk->bdev = bdev;
	disk->native = true;
	disk->alignment = bdev_logical_block_size(bdev);
	if (bdev_max_discard_sectors(bdev))
		disk->granularity = max(bdev_discard_granularity(bdev), disk->alignment);
	/* A stacked device may pass a bio to a driver that sleeps, whatever its flags say. */
	disk->nowait = bdev_nowait(bdev) && queue_is_mq(queue) &&
		       !(queue->tag_set->flags & BLK_MQ_F_BLOCKING);
	attrib->hw_block_size = disk->alignment;
	attrib->is_nonrot = !bdev_rot(bdev);
	if (disk->iblock) {
		attrib->hw_max_sectors = queue_max_hw_sectors(queue);
		if (TCMD_IBLOCK_COUNTS_BLOCKS)
			attrib->hw_max_sectors /= disk->alignment / SECTOR_SIZE;
		attrib->hw_queue_depth = queue->nr_requests;
	}
	return disk->granularity != 0;
}

static int examine_file(struct tcmd_disk *disk)
{
	struct file *file = disk->file;
	unsigned long magic = file_inode(file)->i_sb->s_magic;
	struct kstat stat;
	int err;

	if (!S_ISREG(file_inode(file)->i_mode) || !file->f_op->read_iter || !file->f_op->write_iter)
		return refuse(disk, -EINVAL, "%s is no regular file or block device",
			      disk->settings.path);
	err = check_file_size(disk, disk->settings.size) ?:
	      vfs_getattr(&file->f_path, &stat, STATX_SIZE | STATX_DIOALIGN, 0);
	if (err)
		return err;
	disk->native = (magic == EXT4_SUPER_MAGIC || magic == XFS_SUPER_MAGIC) &&
		       !IS_DAX(file_inode(file));
	disk->in_memory = magic == TMPFS_MAGIC || magic == RAMFS_MAGIC;
	if (stat.result_mask & STATX_DIOALIGN)
		disk->alignment = stat.dio_offset_align;
	else if ((file->f_mode & FMODE_CAN_ODIRECT) && !disk->in_memory)
		disk->alignment = SECTOR_SIZE;
	/* A hole beyond the end of the file changes nothing. */
	if (!vfs_fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			   round_up(max_t(u64, stat.size, disk->settings.size), SZ_1M), 1))
		disk->granularity = clamp_t(u32, i_blocksize(file_inode(file)), SECTOR_SIZE, SZ_1M);
	disk->dev.dev_attrib.hw_block_size = SECTOR_SIZE;
	/* Blocks that were never written count as holes: targetcli allocates its "sparse" files. */
	return disk->granularity && vfs_llseek(file, 0, SEEK_HOLE) < (loff_t)disk->settings.size;
}

/* The core calls this after tcmd_open(), and again before it lets a thick disk become thin. */
bool tcmd_configure_unmap(struct se_device *dev)
{
	struct se_dev_attrib *attrib = &dev->dev_attrib;
	struct tcmd_disk *disk = tcmd_disk(dev);

	if (!disk->granularity)
		return false;
	attrib->max_unmap_lba_count = min(TCMD_RANGE_MAX / attrib->hw_block_size, UNMAP_BLOCKS_MAX);
	attrib->max_unmap_block_desc_count = UNMAP_DESCRIPTORS_MAX;
	attrib->unmap_granularity = disk->granularity / attrib->hw_block_size;
	if (disk->bdev)
		attrib->unmap_granularity_alignment =
			bdev_discard_alignment(disk->bdev) / attrib->hw_block_size;
	/*
	 * QEMU unmaps the zeros of an image only if this is set. On other devices, keeping the
	 * promise could mean writing all the zeros.
	 */
	attrib->unmap_zeroes_data = !disk->bdev || tcmd_is_thin_volume(disk);
	return true;
}

static void set_attributes(struct tcmd_disk *disk, bool thin)
{
	struct se_dev_attrib *attrib = &disk->dev.dev_attrib;
	bool zeroes_quickly = disk->granularity ||
			      (disk->bdev && bdev_write_zeroes_sectors(disk->bdev));

	if (!disk->iblock) {
		attrib->hw_max_sectors = FILEIO_TRANSFER_MAX / attrib->hw_block_size;
		attrib->hw_queue_depth = FILEIO_QUEUE_DEPTH;
	}
	if (disk->settings.buffered)
		attrib->emulate_write_cache = true;
	if (disk->settings.read_only)
		disk->dev.dev_flags |= DF_READ_ONLY;
	attrib->max_write_same_len = zeroes_quickly ? TCMD_RANGE_MAX / attrib->hw_block_size :
						      U16_MAX;
	attrib->emulate_tpu = thin;
	attrib->emulate_tpws = thin;
}

static void release(struct tcmd_disk *disk)
{
	struct workqueue_struct *queues[] = { disk->long_wq, disk->wq, disk->probe.wq };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(queues); i++)
		if (queues[i])
			destroy_workqueue(queues[i]);
	filp_close(disk->file, NULL);
	disk->bdev = NULL;
	disk->file = NULL;
}

int tcmd_open(struct se_device *dev)
{
	struct tcmd_disk *disk = tcmd_disk(dev);
	struct file *file;
	int thin;

	if (!*disk->settings.path)
		return refuse(disk, -EINVAL, "%s is missing",
			      disk->iblock ? "udev_path" : "fd_dev_name");
	file = open_medium(disk);
	if (IS_ERR(file))
		return refuse(disk, PTR_ERR(file), "cannot open %s: %pe", disk->settings.path,
			      file);
	disk->file = file;
	/* Both return a negative errno, or whether the disk is thin from the start. */
	thin = S_ISBLK(file_inode(file)->i_mode) ? examine_device(disk) : examine_file(disk);
	/* Without WQ_MEM_RECLAIM, since a file system that is full flushes queues of its own. */
	disk->wq = alloc_workqueue("tcmd_io", WQ_PERCPU, WORKERS_MAX);
	disk->long_wq = alloc_workqueue("tcmd_long", WQ_PERCPU | WQ_CPU_INTENSIVE,
					LONG_WORKERS_MAX);
	disk->probe.wq = alloc_workqueue("tcmd_probe", WQ_PERCPU, 1);
	if (thin < 0 || !disk->wq || !disk->long_wq || !disk->probe.wq) {
		release(disk);
		return thin < 0 ? thin : -ENOMEM;
	}
	set_attributes(disk, thin);
	disk->id = atomic_fetch_inc(dev->se_hba->hba_ptr);
	spin_lock_init(&disk->range_lock);
	INIT_LIST_HEAD(&disk->changing);
	ratelimit_state_init(&disk->log_limit, 60 * HZ, 5);
	ratelimit_set_flags(&disk->log_limit, RATELIMIT_MSG_ON_RELEASE);
	tcmd_cache_init(disk);
	tcmd_probe_init(&disk->probe);
	tcmd_copy_add_disk(disk);
	return 0;
}

void tcmd_close(struct se_device *dev)
{
	struct tcmd_disk *disk = tcmd_disk(dev);

	tcmd_copy_remove_disk(disk);
	release(disk);
	tcmd_cache_destroy(disk);
}
