/* SPDX-License-Identifier: GPL-2.0 */
/*
 * tcm_disk is a backend of the SCSI target core for files and block devices. It takes the place
 * of both iblock and fileio. Documentation/tcm_disk-internals.rst describes its design.
 */
#ifndef _TCMD_DISK_H
#define _TCMD_DISK_H

#include <linux/blkdev.h>
#include <linux/falloc.h>
#include <linux/pagemap.h>
#include <linux/scatterlist.h>
#include <linux/sizes.h>
#include <scsi/scsi_common.h>
#include <target/target_core_backend.h>
#include <target/target_core_base.h>

#include "compat.h"

/* Hosts give up on a command after 30 seconds. Nothing is tried a second time after this. */
#define TCMD_RETRY_TIME			(5 * HZ)

/* The result of a command is 0, a negative errno, or one of these. */
#define TCMD_SENSE(key, asc, ascq)	((key) << 16 | (asc) << 8 | (ascq))
#define TCMD_NOT_READY			TCMD_SENSE(NOT_READY, 0x08, 0x00)
#define TCMD_MISCOMPARE			TCMD_SENSE(MISCOMPARE, 0x1d, 0x00)
/* RECORDED ENTITY NOT FOUND. Linux would repeat a flush after WRITE ERROR, and that succeeds. */
#define TCMD_WRITES_LOST		TCMD_SENSE(MEDIUM_ERROR, 0x14, 0x00)

/* One WRITE SAME, UNMAP or VERIFY covers at most this many bytes, so that it ends in time. */
#define TCMD_RANGE_MAX			SZ_1G
#define TCMD_NO_INFORMATION		U64_MAX

/**
 * struct tcmd_settings - what has been written to the "control" file
 * @path: the file or the block device
 * @size: of a regular file's disk, in bytes
 * @read_only: the device is opened only for reading
 * @shared: other users may open the device of an iblock backstore too
 * @buffered: writes may stay in the page cache until a flush
 * @async: reads and writes bypass the page cache
 */
struct tcmd_settings {
	char path[SE_UDEV_PATH_LEN];
	u64 size;
	bool read_only;
	bool shared;
	bool buffered;
	bool async;
};

/**
 * struct tcmd_cache - the state of writeback; see cache.c
 * @lock: is held for reading while data is changed or synced, and for writing after an error
 * @sync_lock: lets one fsync() run at a time, where errors cannot be told apart otherwise
 * @flush_lock: lets one flush run at a time, and is taken before @lock
 * @flushed: the number of the last flush that has succeeded
 * @wb_err: the last writeback error that has been dealt with
 * @failed: an fsync() has failed since then
 * @failures: how often the page cache has been dropped after an error
 * @list_lock: guards the remaining fields
 * @unsynced: the commands that wait for the next sync
 * @writers: the sessions that have written to the cache since the last flush, or lost a write
 * @writer_count: the length of that list
 * @flushes: the number of flushes that have started
 * @reports: the number of flushes that have reported a loss
 * @unreported: no flush has reported the last loss yet
 */
struct tcmd_cache {
	struct rw_semaphore lock;
	struct mutex sync_lock;	/* see above */
	struct mutex flush_lock;	/* see above */
	unsigned int flushed;
	errseq_t wb_err;
	bool failed;
	unsigned int failures;

	spinlock_t list_lock;	/* see above */
	struct list_head unsynced;
	struct list_head writers;
	unsigned int writer_count;
	unsigned int flushes;
	unsigned int reports;
	bool unreported;
};

/**
 * struct tcmd_probe - finds out whether the medium can be read at all; see medium.c
 * @wq: is for @work alone, since the disk's other workers may all be waiting for it
 * @work: does the reading
 * @done: is woken when it has ended
 * @count: the number of probes that have ended
 * @since: when the running probe started, in jiffies, or 0
 * @place: which of the places could be read last time
 * @offline: the last probe could read none
 */
struct tcmd_probe {
	struct workqueue_struct *wq;
	struct work_struct work;
	struct wait_queue_head done;
	unsigned int count;
	unsigned long since;
	unsigned int place;
	bool offline;
};

/**
 * struct tcmd_disk - a backstore
 * @dev: the core's part
 * @iblock: it was made as an iblock backstore, and not as a fileio one
 * @id: its number within its HBA
 * @settings: see there
 * @node: in the list of enabled disks, for copy.c
 * @file: the open file or block device
 * @bdev: the block device, or NULL for a regular file
 * @bdev_size: its last size other than 0, which is what a device has when it is gone
 * @alignment: what direct I/O must be aligned to, or 0 if there is no direct I/O
 * @granularity: the unit in which space is given back, in bytes, or 0 if it cannot be
 * @native: the file is a block device, or is on ext4 or XFS, whose page cache is well known
 * @in_memory: the file has no medium below its page cache
 * @nowait: a bio can be submitted without sleeping
 * @wq: runs reads, writes and flushes
 * @long_wq: runs the commands that may keep a CPU busy for long
 * @range_lock: guards @changing and @exclusive, and is taken in interrupts
 * @changing: the commands that change blocks, in the order of their arrival
 * @exclusive: how many of them allow no other change to their blocks
 * @cache: see there
 * @probe: see there
 * @log_limit: limits the messages about errors
 */
struct tcmd_disk {
	struct se_device dev;
	bool iblock;
	unsigned int id;
	struct tcmd_settings settings;
	struct list_head node;

	struct file *file;
	struct block_device *bdev;
	u64 bdev_size;
	u32 alignment;
	u32 granularity;
	bool native;
	bool in_memory;
	bool nowait;
	struct workqueue_struct *wq;
	struct workqueue_struct *long_wq;

	spinlock_t range_lock;	/* see above */
	struct list_head changing;
	unsigned int exclusive;
	struct tcmd_cache cache;
	struct tcmd_probe probe;
	struct ratelimit_state log_limit;
};

/**
 * struct tcmd_cmd - a command that uses the medium
 * @se_cmd: the core's part, which outlives this one
 * @disk: its disk
 * @run: does its work in a worker, and returns the result. It may be called a second time.
 * @work: takes it through its steps
 * @wq: the queue for @work
 * @pos: the first byte that it reads or changes
 * @len: the number of those bytes
 * @started: when it arrived, in jiffies
 * @changes: it is in the disk's list of changing commands
 * @exclusive: no other command may change its bytes meanwhile
 * @blocked: it waits for an earlier one in that list
 * @durable: its data must be on the medium before it is answered
 * @uncached: @run bypasses the page cache where it can
 * @once: @run must not be called again
 * @matched: the comparison of a COMPARE AND WRITE has succeeded
 * @read_failed: its error is from reading, although it changes blocks
 * @range_node: in the disk's list of changing commands
 * @sync_node: in a list of commands that are synced together
 * @failures: the cache's count when the data was written. For a flush, the count of reports.
 * @locked_pages: how many entries of @vec are pages that it has locked in the cache
 * @result: its result, while it goes from one step to the next
 * @information: the INFORMATION field of its sense data
 * @source: the first byte that a copy reads
 * @buffer: for data on its way to or from the medium, or NULL
 * @buffer_size: its size, which is a power of two
 * @bio: its request to a block device
 * @iocb: its asynchronous request to a file
 * @iter: the part of its data that @iocb has left
 * @wait: waits for a page that is being read
 * @pending: counts the submitter and the completion of @iocb
 * @rcu: frees a large command, which cannot be done in an interrupt
 * @vec_count: the length of @vec
 * @vec: the data of a READ or a WRITE
 */
struct tcmd_cmd {
	struct se_cmd *se_cmd;
	struct tcmd_disk *disk;
	int (*run)(struct tcmd_cmd *cmd);
	struct work_struct work;
	struct workqueue_struct *wq;
	u64 pos;
	u64 len;
	unsigned long started;
	bool changes;
	bool exclusive;
	bool blocked;
	bool durable;
	bool uncached;
	bool once;
	bool matched;
	bool read_failed;
	struct list_head range_node;
	struct list_head sync_node;
	unsigned int failures;
	unsigned int locked_pages;
	int result;
	u64 information;
	u64 source;
	u8 *buffer;
	u32 buffer_size;
	union {
		struct bio bio;
		struct {
			struct kiocb iocb;
			struct iov_iter iter;
			struct wait_page_queue wait;
			atomic_t pending;
		};
		struct rcu_head rcu;
	};
	unsigned int vec_count;
	struct bio_vec vec[];
};

static inline struct tcmd_disk *tcmd_disk(struct se_device *dev)
{
	return container_of(dev, struct tcmd_disk, dev);
}

static inline struct tcmd_cmd *tcmd_work_cmd(struct work_struct *work)
{
	return container_of(work, struct tcmd_cmd, work);
}

static inline const char *tcmd_name(struct tcmd_disk *disk)
{
	return disk->dev.dev_group.cg_item.ci_name;
}

static inline u32 tcmd_block_size(const struct tcmd_disk *disk)
{
	return disk->dev.dev_attrib.block_size;
}

static inline bool tcmd_is_thin(const struct tcmd_disk *disk)
{
	return disk->dev.dev_attrib.emulate_tpu || disk->dev.dev_attrib.emulate_tpws;
}

/* Blocks that are too small for direct I/O go through the page cache, which merges them. */
static inline bool tcmd_is_direct(const struct tcmd_disk *disk)
{
	return (disk->iblock || disk->settings.async) && disk->alignment &&
	       disk->alignment <= tcmd_block_size(disk);
}

/*
 * A thin volume cannot zero, and ignores a discard of part of a chunk. An SSD, which discards in
 * small units, may return something else at each read afterwards.
 */
static inline bool tcmd_is_thin_volume(const struct tcmd_disk *disk)
{
	return disk->bdev && !bdev_write_zeroes_sectors(disk->bdev) && disk->granularity > SZ_4K;
}

/* The block layer would pass a bio to a device that has been made read-only. */
static inline bool tcmd_is_read_only(const struct tcmd_disk *disk)
{
	return disk->settings.read_only || (disk->bdev && bdev_read_only(disk->bdev));
}

/* main.c */
extern struct workqueue_struct *tcmd_wq;
u64 tcmd_size(struct tcmd_disk *disk);
u64 tcmd_blocks(struct tcmd_disk *disk);
bool tcmd_has_long_lbas(struct tcmd_disk *disk);
bool tcmd_has_write_cache(struct tcmd_disk *disk);
bool tcmd_has_fua(struct tcmd_disk *disk);

/* control.c */
ssize_t tcmd_set_params(struct se_device *dev, const char *page, ssize_t count);
ssize_t tcmd_show_params(struct se_device *dev, char *page);
int tcmd_open(struct se_device *dev);
void tcmd_close(struct se_device *dev);
bool tcmd_configure_unmap(struct se_device *dev);

/* opcode.c */
sense_reason_t tcmd_parse_cdb(struct se_cmd *se_cmd);

/* command.c */
struct tcmd_cmd *tcmd_cmd_alloc(struct se_cmd *se_cmd, int (*run)(struct tcmd_cmd *cmd),
				u64 blocks, unsigned int vec_count);
void tcmd_cmd_queue(struct tcmd_cmd *cmd, work_func_t step);
void tcmd_run_work(struct work_struct *work);
sense_reason_t tcmd_cmd_start(struct tcmd_cmd *cmd);
bool tcmd_must_be_durable(const struct tcmd_cmd *cmd);
bool tcmd_cmd_lock_range(struct tcmd_cmd *cmd, work_func_t step);
sense_reason_t tcmd_cmd_start_change(struct tcmd_cmd *cmd);
void tcmd_cmd_free(struct tcmd_cmd *cmd);
void tcmd_cmd_finish(struct tcmd_cmd *cmd, int result);
bool tcmd_cmd_has_time(const struct tcmd_cmd *cmd);
bool tcmd_is_medium_error(int result);
void tcmd_get_data(struct se_cmd *se_cmd, u32 offset, void *data, u32 len);
void tcmd_put_data(struct se_cmd *se_cmd, u32 offset, const void *data, u32 len);
sense_reason_t tcmd_answer(struct se_cmd *se_cmd, const void *data, u32 len);

/* medium.c */
ssize_t tcmd_call_file(struct kiocb *iocb, struct iov_iter *iter);
int tcmd_medium_io(struct tcmd_disk *disk, struct iov_iter *iter, u64 pos, bool uncached);
int tcmd_buffer_alloc(struct tcmd_cmd *cmd, u64 size);
int tcmd_buffer_io(struct tcmd_cmd *cmd, int direction, u64 pos, u32 len);
void tcmd_probe_init(struct tcmd_probe *probe);
int tcmd_probe(struct tcmd_disk *disk, unsigned long timeout);
sense_reason_t tcmd_test_unit_ready(struct se_cmd *se_cmd);

/* cache.c */
void tcmd_cache_init(struct tcmd_disk *disk);
void tcmd_cache_destroy(struct tcmd_disk *disk);
bool tcmd_cache_has_failed(struct tcmd_disk *disk);
bool tcmd_cache_note_write(struct tcmd_cmd *cmd);
void tcmd_change_work(struct work_struct *work);
void tcmd_repeat_work(struct work_struct *work);
sense_reason_t tcmd_synchronize_cache(struct se_cmd *se_cmd);

/* write_through.c */
bool tcmd_lock_pages(struct tcmd_cmd *cmd);
void tcmd_unlock_pages(struct tcmd_cmd *cmd, bool written);

/* rw.c */
int tcmd_write_from_host(struct tcmd_cmd *cmd, u32 offset);
sense_reason_t tcmd_read(struct se_cmd *se_cmd);
sense_reason_t tcmd_write(struct se_cmd *se_cmd);

/* compare.c */
sense_reason_t tcmd_verify(struct se_cmd *se_cmd);
sense_reason_t tcmd_write_and_verify(struct se_cmd *se_cmd);
sense_reason_t tcmd_compare_and_write(struct se_cmd *se_cmd);

/* thin.c */
sense_reason_t tcmd_write_same(struct se_cmd *se_cmd);
sense_reason_t tcmd_unmap(struct se_cmd *se_cmd);
sense_reason_t tcmd_get_lba_status(struct se_cmd *se_cmd);

/* copy.c */
void tcmd_copy_add_disk(struct tcmd_disk *disk);
void tcmd_copy_remove_disk(struct tcmd_disk *disk);
sense_reason_t tcmd_extended_copy(struct se_cmd *se_cmd);

/* pages.c */
sense_reason_t tcmd_inquiry(struct se_cmd *se_cmd);
sense_reason_t tcmd_mode_sense(struct se_cmd *se_cmd);
sense_reason_t tcmd_mode_select(struct se_cmd *se_cmd);

/* Runs the function that the core had chosen for the command; see tcmd_parse_cdb(). */
static inline sense_reason_t tcmd_leave_to_core(struct se_cmd *se_cmd)
{
	sense_reason_t (*execute)(struct se_cmd *se_cmd) = se_cmd->priv;

	return execute(se_cmd);
}

#endif
