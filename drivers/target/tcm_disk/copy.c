// SPDX-License-Identifier: GPL-2.0
/*
 * EXTENDED COPY within one disk. The core keeps the copies between disks, since only it can
 * tell what else a host may reach, and it also refuses the lists that are malformed.
 */
#include "disk.h"

#define DESIGNATOR_SIZE		16
#define CSCD_IDENTIFICATION	0xe4
#define SEGMENT_BLOCK_TO_BLOCK	0x02

/* SPC-4 6.4.2, 6.4.5.6 and 6.4.6.5. The core takes one or two CSCDs and one segment. */
struct header {
	u8 list_id;
	u8 flags;
	__be16 cscds_length;
	u8 reserved[4];
	__be32 segments_length;
	__be32 inline_length;
} __packed;

struct cscd {
	u8 type;
	u8 unused[3];
	u8 code_set;
	u8 designator_type;
	u8 reserved;
	u8 designator_length;
	u8 designator[DESIGNATOR_SIZE];
	u8 padding[5];
	u8 block_size[3];
} __packed;

struct segment {
	u8 type;
	u8 flags;
	__be16 length;
	__be16 source;
	__be16 destination;
	u8 reserved[2];
	__be16 blocks;
	__be64 source_lba;
	__be64 destination_lba;
} __packed;

static DEFINE_MUTEX(disks_lock);
static LIST_HEAD(disks);

void tcmd_copy_add_disk(struct tcmd_disk *disk)
{
	mutex_lock(&disks_lock);
	list_add(&disk->node, &disks);
	mutex_unlock(&disks_lock);
}

void tcmd_copy_remove_disk(struct tcmd_disk *disk)
{
	mutex_lock(&disks_lock);
	list_del(&disk->node);
	mutex_unlock(&disks_lock);
}

/* The NAA designator is 6, the company's identifier, and the hexadecimal digits of the serial. */
static bool names(const struct cscd *cscd, const struct tcmd_disk *disk)
{
	const struct t10_wwn *wwn = &disk->dev.t10_wwn;
	char given[2 * DESIGNATOR_SIZE], own[2 * DESIGNATOR_SIZE + 1];
	int length = sprintf(own, "6%06x", wwn->company_id);
	const char *at;

	for (at = wwn->unit_serial; *at && length < sizeof(given); at++)
		if (hex_to_bin(*at) >= 0)
			own[length++] = hex_asc[hex_to_bin(*at)];
	memset(&own[length], '0', sizeof(given) - length);
	bin2hex(given, cscd->designator, DESIGNATOR_SIZE);
	return !memcmp(given, own, sizeof(given));
}

static bool has_other_block_size(const struct cscd *cscd, u32 block_size)
{
	u32 claimed = get_unaligned_be24(cscd->block_size);
	bool known = false, differs = false;
	struct tcmd_disk *disk;

	mutex_lock(&disks_lock);
	list_for_each_entry(disk, &disks, node) {
		if (!names(cscd, disk))
			continue;
		known = true;
		differs |= tcmd_block_size(disk) != block_size;
	}
	mutex_unlock(&disks_lock);
	return known ? differs : claimed && claimed != block_size;
}

/* Returns false for a list that is not of the one form that the core takes. */
static bool read_list(struct se_cmd *se_cmd, struct cscd cscds[2], struct segment *segment)
{
	struct header header;
	u32 i, length;

	tcmd_get_data(se_cmd, 0, &header, sizeof(header));
	length = be16_to_cpu(header.cscds_length);
	if ((length != sizeof(*cscds) && length != 2 * sizeof(*cscds)) || header.inline_length ||
	    be32_to_cpu(header.segments_length) != sizeof(*segment) ||
	    se_cmd->data_length < sizeof(header) + length + sizeof(*segment))
		return false;
	tcmd_get_data(se_cmd, sizeof(header), cscds, length);
	tcmd_get_data(se_cmd, sizeof(header) + length, segment, sizeof(*segment));
	/* Each must have a binary NAA designator of the logical unit. */
	for (i = 0; i < length / sizeof(*cscds); i++)
		if (cscds[i].type != CSCD_IDENTIFICATION || (cscds[i].code_set & 0x0f) != 1 ||
		    (cscds[i].designator_type & 0x3f) != 3 ||
		    cscds[i].designator_length != DESIGNATOR_SIZE)
			return false;
	return segment->type == SEGMENT_BLOCK_TO_BLOCK &&
	       be16_to_cpu(segment->length) == sizeof(*segment) - sizeof(u32) &&
	       be16_to_cpu(segment->source) < i && be16_to_cpu(segment->destination) < i;
}

/* Copies the bytes from @start to @end of the command, in the order that suits an overlap. */
static int copy_through_buffer(struct tcmd_cmd *cmd, u64 start, u64 end)
{
	int err = start < end ? tcmd_buffer_alloc(cmd, end - start) : 0;
	u64 at, left;
	u32 len;

	for (left = end - start; !err && left; left -= len) {
		len = min_t(u64, left, cmd->buffer_size);
		at = cmd->once && cmd->source < cmd->pos ? start + left - len : end - left;
		err = tcmd_buffer_io(cmd, READ, cmd->source + at, len) ?:
		      tcmd_buffer_io(cmd, WRITE, cmd->pos + at, len);
	}
	return err;
}

/* A file system shares only whole blocks of its own, and refuses whatever it cannot share. */
static int copy(struct tcmd_cmd *cmd)
{
	struct file *file = cmd->disk->file;
	u32 unit = max(i_blocksize(file_inode(file)), tcmd_block_size(cmd->disk));
	u64 head = min(round_up(cmd->pos, unit) - cmd->pos, cmd->len);
	u64 middle = round_down(cmd->len - head, unit);

	if (cmd->disk->bdev || cmd->once || !middle ||
	    vfs_clone_file_range(file, cmd->source + head, file, cmd->pos + head, middle,
				 0) != middle)
		return copy_through_buffer(cmd, 0, cmd->len);
	return copy_through_buffer(cmd, 0, head) ?:
	       copy_through_buffer(cmd, head + middle, cmd->len);
}

static sense_reason_t start_copy(struct se_cmd *se_cmd, const struct segment *segment)
{
	u64 source = be64_to_cpu(segment->source_lba), lba = be64_to_cpu(segment->destination_lba);
	struct tcmd_disk *disk = tcmd_disk(se_cmd->se_dev);
	u64 blocks = be16_to_cpu(segment->blocks), size = tcmd_blocks(disk);
	struct tcmd_cmd *cmd;

	if (tcmd_is_read_only(disk))
		return TCM_WRITE_PROTECTED;
	if (max(source, lba) > size || blocks > size - max(source, lba))
		return TCM_COPY_TARGET_DEVICE_NOT_REACHABLE;
	if (!blocks) {
		target_complete_cmd(se_cmd, SAM_STAT_GOOD);
		return TCM_NO_SENSE;
	}
	se_cmd->t_task_lba = lba;
	cmd = tcmd_cmd_alloc(se_cmd, copy, blocks, 0);
	if (cmd) {
		cmd->source = source * tcmd_block_size(disk);
		/* A copy that overlaps its source destroys what a second attempt would need. */
		cmd->once = max(source, lba) - min(source, lba) < blocks;
	}
	return tcmd_cmd_start_change(cmd);
}

sense_reason_t tcmd_extended_copy(struct se_cmd *se_cmd)
{
	struct tcmd_disk *disk = tcmd_disk(se_cmd->se_dev);
	const struct cscd *source, *destination;
	struct segment segment;
	struct cscd cscds[2];

	if (!read_list(se_cmd, cscds, &segment))
		return tcmd_leave_to_core(se_cmd);
	source = &cscds[be16_to_cpu(segment.source)];
	destination = &cscds[be16_to_cpu(segment.destination)];
	if (names(source, disk) && names(destination, disk))
		return start_copy(se_cmd, &segment);
	/* The core would answer this one as if a disk had failed. */
	if (has_other_block_size(names(source, disk) ? destination : source, tcmd_block_size(disk)))
		return TCM_INVALID_PARAMETER_LIST;
	return tcmd_leave_to_core(se_cmd);
}
