// SPDX-License-Identifier: GPL-2.0
/* Logical block provisioning: WRITE SAME, UNMAP and GET LBA STATUS; SBC-3 4.7. */
#include "disk.h"

#define WRITE_SAME_UNMAP	BIT(3)

/* UNMAP and GET LBA STATUS both have a header, and descriptors with an LBA and a count. */
#define HEADER_SIZE		8
#define DESCRIPTOR_SIZE		16
#define STATUS_LENGTH_MAX	SZ_64K
#define STATUS_DEALLOCATED	1

#define PUNCH_HOLE		(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE)
#define ZERO_RANGE		(FALLOC_FL_ZERO_RANGE | FALLOC_FL_KEEP_SIZE)

/* Writes the buffer over and over. */
static int fill(struct tcmd_cmd *cmd, u64 start, u64 end)
{
	int err = 0;

	for (; !err && start < end; start += cmd->buffer_size)
		err = tcmd_buffer_io(cmd, WRITE, start, min_t(u64, end - start, cmd->buffer_size));
	return err;
}

static int write_zeros(struct tcmd_cmd *cmd, u64 start, u64 end)
{
	int err = start < end ? tcmd_buffer_alloc(cmd, cmd->len) : 0;

	if (err || start >= end)
		return err;
	memset(cmd->buffer, 0, min_t(u64, end - start, cmd->buffer_size));
	return fill(cmd, start, end);
}

/* Writes zeros only to the units of allocation that do not read as zeros already. */
static int zero_what_is_left(struct tcmd_cmd *cmd, u64 start, u64 end)
{
	u32 len, granularity = cmd->disk->granularity, block_size = tcmd_block_size(cmd->disk);
	int err = tcmd_buffer_alloc(cmd, cmd->len);
	bool uncached = cmd->uncached;
	u64 unit_end;
	u8 *data;

	while (!err && start < end) {
		len = min_t(u64, end - start, cmd->buffer_size);
		cmd->uncached = true;
		err = tcmd_buffer_io(cmd, READ, start, len);
		cmd->uncached = uncached;
		data = err ? NULL : memchr_inv(cmd->buffer, 0, len);
		if (data) {
			start = round_down(start + (data - cmd->buffer), block_size);
			unit_end = (div_u64(start, granularity) + 1) * granularity;
			len = round_up(min(unit_end, end) - start, block_size);
			err = write_zeros(cmd, start, start + len);
		}
		start += len;
	}
	return err;
}

/* Beside direct I/O a device works in its own blocks, and beside the page cache in pages. */
static u32 device_unit(const struct tcmd_disk *disk)
{
	return tcmd_is_direct(disk) ? disk->alignment : max_t(u32, disk->alignment, PAGE_SIZE);
}

/*
 * The block layer cuts a long discard into equal pieces, counted from its start. rbd frees an
 * object only for a piece that covers it, so the pieces must begin at multiples of their size.
 */
static int discard_sectors(struct block_device *bdev, sector_t start, sector_t end)
{
	sector_t piece = bdev_max_discard_sectors(bdev), first = start;

	if (is_power_of_2(piece) && end - start > piece && !bdev_discard_alignment(bdev))
		first = round_up(start, piece);
	return (first > start ? blkdev_issue_discard(bdev, start, first - start, GFP_KERNEL) : 0) ?:
	       blkdev_issue_discard(bdev, first, end - first, GFP_KERNEL);
}

/* With @stale set, a write beside this command has kept the old data in the page cache. */
static int discard(struct tcmd_disk *disk, u64 start, u64 end, bool *stale)
{
	struct address_space *mapping = disk->file->f_mapping;
	int err;

	start = round_up(start, device_unit(disk));
	end = round_down(end, device_unit(disk));
	if (start >= end)
		return 0;
	err = filemap_write_and_wait_range(mapping, start, end - 1) ?:
	      discard_sectors(disk->bdev, start >> SECTOR_SHIFT, end >> SECTOR_SHIFT);
	*stale = invalidate_inode_pages2_range(mapping, start >> PAGE_SHIFT,
					       (end - 1) >> PAGE_SHIFT);
	return err == -EOPNOTSUPP ? 0 : err;
}

static int zero_device(struct tcmd_cmd *cmd, u64 start, u64 end, bool unmap)
{
	struct tcmd_disk *disk = cmd->disk;
	u64 first = round_up(start, device_unit(disk)), last = round_down(end, device_unit(disk));
	int err = -EOPNOTSUPP;
	bool stale = false;

	/* The chunks that have been discarded read as zeros, unless the volume has an origin. */
	if (unmap && tcmd_is_thin_volume(disk))
		return discard(disk, start, end, &stale) ?:
		       stale ? write_zeros(cmd, start, end) : zero_what_is_left(cmd, start, end);
	if (first >= last)
		return write_zeros(cmd, start, end);
	if (last > bdev_nr_bytes(disk->bdev))
		return -ENODEV;
	if (unmap)
		err = vfs_fallocate(disk->file, PUNCH_HOLE, first, last - first);
	if (err == -EOPNOTSUPP)
		err = vfs_fallocate(disk->file, ZERO_RANGE, first, last - first);
	/* Older kernels let a write into the cache meanwhile, which the zeros may have replaced. */
	invalidate_inode_pages2_range(disk->file->f_mapping, first >> PAGE_SHIFT,
				      (last - 1) >> PAGE_SHIFT);
	return err ?: write_zeros(cmd, start, first) ?: write_zeros(cmd, last, end);
}

/* With @unmap, it gives back what space it can. */
static int zero(struct tcmd_cmd *cmd, u64 start, u64 end, bool unmap)
{
	int err;

	if (cmd->disk->bdev)
		return zero_device(cmd, start, end, unmap);
	err = vfs_fallocate(cmd->disk->file, unmap ? PUNCH_HOLE : ZERO_RANGE, start, end - start);
	return err == -EOPNOTSUPP ? write_zeros(cmd, start, end) : err;
}

/* SBC-3 5.41: a block may be unmapped only if it then reads as the data that was sent. */
static int write_same(struct tcmd_cmd *cmd)
{
	const u8 *cdb = cmd->se_cmd->t_task_cdb;
	u32 at, block_size = tcmd_block_size(cmd->disk);
	int err = tcmd_buffer_alloc(cmd, cmd->len);

	if (err)
		return err;
	tcmd_get_data(cmd->se_cmd, 0, cmd->buffer, block_size);
	if (!memchr_inv(cmd->buffer, 0, block_size))
		return zero(cmd, cmd->pos, cmd->pos + cmd->len,
			    cdb[cdb[0] == VARIABLE_LENGTH_CMD ? 10 : 1] & WRITE_SAME_UNMAP);
	for (at = block_size; at < min_t(u64, cmd->len, cmd->buffer_size); at += block_size)
		memcpy(&cmd->buffer[at], cmd->buffer, block_size);
	return fill(cmd, cmd->pos, cmd->pos + cmd->len);
}

sense_reason_t tcmd_write_same(struct se_cmd *se_cmd)
{
	if (sg_nents_for_len(se_cmd->t_data_sg, se_cmd->se_dev->dev_attrib.block_size) < 0)
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	return tcmd_cmd_start_change(tcmd_cmd_alloc(se_cmd, write_same,
						    sbc_get_write_same_sectors(se_cmd), 0));
}

/* SBC-3 5.28.2: a last descriptor that is not whole is ignored. */
static u32 count_descriptors(struct se_cmd *se_cmd)
{
	u32 length = min_t(u32, se_cmd->data_length, get_unaligned_be16(&se_cmd->t_task_cdb[7]));
	u8 header[HEADER_SIZE];

	tcmd_get_data(se_cmd, 0, header, sizeof(header));
	return min_t(u32, get_unaligned_be16(&header[2]), length - HEADER_SIZE) / DESCRIPTOR_SIZE;
}

/* Returns the number of blocks. */
static u32 read_descriptor(struct se_cmd *se_cmd, u32 index, u64 *lba)
{
	u8 descriptor[DESCRIPTOR_SIZE];

	tcmd_get_data(se_cmd, HEADER_SIZE + index * DESCRIPTOR_SIZE, descriptor, DESCRIPTOR_SIZE);
	*lba = get_unaligned_be64(descriptor);
	return get_unaligned_be32(&descriptor[8]);
}

static int unmap(struct tcmd_cmd *cmd)
{
	u32 i, count = count_descriptors(cmd->se_cmd);
	struct tcmd_disk *disk = cmd->disk;
	u64 start, end;
	int err = 0;
	bool stale;

	for (i = 0; !err && i < count; i++) {
		end = read_descriptor(cmd->se_cmd, i, &start);
		start *= tcmd_block_size(disk);
		/* The data of a local host is its own memory, which it could have changed. */
		end = min(start + end * tcmd_block_size(disk), cmd->pos + cmd->len);
		if (start < cmd->pos || start >= end)
			continue;
		if (disk->bdev && !disk->dev.dev_attrib.unmap_zeroes_data)
			err = discard(disk, start, end, &stale);
		else
			err = zero(cmd, start, end, true);
	}
	return err;
}

/* The whole list is checked first, so that a command that is refused changes nothing. */
sense_reason_t tcmd_unmap(struct se_cmd *se_cmd)
{
	const struct se_dev_attrib *attrib = &se_cmd->se_dev->dev_attrib;
	u64 lba, total = 0, first = U64_MAX, end = 0, size = tcmd_blocks(tcmd_disk(se_cmd->se_dev));
	u32 i, count, blocks, length = get_unaligned_be16(&se_cmd->t_task_cdb[7]);

	if (se_cmd->t_task_cdb[1])
		return TCM_INVALID_CDB_FIELD;
	if (length && min(length, se_cmd->data_length) < HEADER_SIZE)
		return TCM_PARAMETER_LIST_LENGTH_ERROR;
	count = length ? count_descriptors(se_cmd) : 0;
	if (count > attrib->max_unmap_block_desc_count)
		return TCM_INVALID_PARAMETER_LIST;
	for (i = 0; i < count; i++) {
		blocks = read_descriptor(se_cmd, i, &lba);
		total += blocks;
		if (total > attrib->max_unmap_lba_count)
			return TCM_INVALID_PARAMETER_LIST;
		if (lba > size || blocks > size - lba)
			return TCM_ADDRESS_OUT_OF_RANGE;
		if (blocks) {
			first = min(first, lba);
			end = max(end, lba + blocks);
		}
	}
	if (!total) {
		target_complete_cmd(se_cmd, SAM_STAT_GOOD);
		return TCM_NO_SENSE;
	}
	se_cmd->t_task_lba = first;
	return tcmd_cmd_start_change(tcmd_cmd_alloc(se_cmd, unmap, end - first, 0));
}

/* Returns where the state of the block at @pos ends. A block with any data is mapped. */
static u64 end_of_extent(struct tcmd_disk *disk, u64 pos, bool *deallocated)
{
	u32 block_size = tcmd_block_size(disk);
	loff_t found;

	*deallocated = false;
	if (disk->bdev || !tcmd_is_thin(disk))
		return U64_MAX;
	found = vfs_llseek(disk->file, pos, SEEK_DATA);
	if (found == -ENXIO || found >= (loff_t)(pos + block_size)) {
		*deallocated = true;
		return found < 0 ? U64_MAX : round_down(found, block_size);
	}
	if (found >= 0)
		found = vfs_llseek(disk->file, found, SEEK_HOLE);
	return found < 0 ? U64_MAX : max_t(u64, round_up(found, block_size), pos + block_size);
}

static int get_lba_status(struct tcmd_cmd *cmd)
{
	struct se_cmd *se_cmd = cmd->se_cmd;
	u32 length = HEADER_SIZE, block_size = tcmd_block_size(cmd->disk);
	u32 room = min_t(u32, se_cmd->data_length, STATUS_LENGTH_MAX);
	u64 end, lba = se_cmd->t_task_lba, size = tcmd_blocks(cmd->disk);
	u8 header[HEADER_SIZE] = {}, descriptor[DESCRIPTOR_SIZE] = {};
	bool deallocated;

	do {
		end = div_u64(end_of_extent(cmd->disk, lba * block_size, &deallocated), block_size);
		end = clamp(size, lba + 1, min(end, lba + SZ_2G));
		put_unaligned_be64(lba, descriptor);
		put_unaligned_be32(end - lba, &descriptor[8]);
		descriptor[12] = deallocated ? STATUS_DEALLOCATED : 0;
		tcmd_put_data(se_cmd, length, descriptor, sizeof(descriptor));
		length += DESCRIPTOR_SIZE;
		lba = end;
	} while (lba < size && length + DESCRIPTOR_SIZE <= room);
	put_unaligned_be32(length - sizeof(u32), header);
	tcmd_put_data(se_cmd, 0, header, sizeof(header));
	target_set_cmd_data_length(se_cmd, length);
	return 0;
}

sense_reason_t tcmd_get_lba_status(struct se_cmd *se_cmd)
{
	return tcmd_cmd_start(tcmd_cmd_alloc(se_cmd, get_lba_status, 0, 0));
}
