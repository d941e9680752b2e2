// SPDX-License-Identifier: GPL-2.0
#include "arbiter/shared.h"
#include "compat.h"
#include "scsi/xcopy.h"
#include "target_core/xcopy.h"

/* The core takes one or two CSCD descriptors, and one segment descriptor for blocks. */
#define HEADER_SIZE		16
#define HEADER_CSCDS_LENGTH	2
#define CSCDS_MAX		2
#define CSCD_SIZE		32
#define CSCD_DESIGNATOR		8
#define SEGMENT_SIZE		28
#define SEGMENT_SOURCE		4
#define SEGMENT_DESTINATION	6
#define SEGMENT_BLOCKS		10
#define SEGMENT_SOURCE_LBA	12
#define SEGMENT_DESTINATION_LBA	20

/* Returns NULL for a parameter list that the core will refuse. */
static const u8 *segment_of(const struct tcmi_cmd *cmd)
{
	const u8 *list;
	u32 cscds;

	if (cmd->length < HEADER_SIZE)
		return NULL;
	list = tcmi_buffer_at(cmd->buffer, 0);
	cscds = get_unaligned_be16(&list[HEADER_CSCDS_LENGTH]);
	if (cscds > CSCDS_MAX * CSCD_SIZE || cmd->length < HEADER_SIZE + cscds + SEGMENT_SIZE)
		return NULL;
	return &list[HEADER_SIZE + cscds];
}

/* The core takes a designator of zeros for an index that has no descriptor. */
static const u8 *designator_of(const struct tcmi_cmd *cmd, const u8 *segment, unsigned int field)
{
	static const u8 none[TCMI_DESIGNATOR_SIZE];
	const u8 *cscds = tcmi_buffer_at(cmd->buffer, HEADER_SIZE);
	u32 at = get_unaligned_be16(&segment[field]) * CSCD_SIZE;

	return at + CSCD_SIZE <= segment - cscds ? &cscds[at + CSCD_DESIGNATOR] : none;
}

/* Both ranges count as blocks of the command's own LUN, which can only delay others. */
void tcmi_xcopy_read_blocks(struct tcmi_cmd *cmd)
{
	const u8 *segment = segment_of(cmd);
	u16 count;

	if (!segment)
		return;
	count = get_unaligned_be16(&segment[SEGMENT_BLOCKS]);
	cmd->reads = tcmi_extent(get_unaligned_be64(&segment[SEGMENT_SOURCE_LBA]), count);
	cmd->writes = tcmi_extent(get_unaligned_be64(&segment[SEGMENT_DESTINATION_LBA]), count);
}

static bool is_own_lun(const struct tcmi_cmd *cmd, const u8 *segment, unsigned int field)
{
	return tcmi_core_lun_has_designator(&cmd->set->nexus->acl->se_acl, cmd->lun,
					    designator_of(cmd, segment, field));
}

/*
 * The core uses the command's own LUN for one end, and searches for the other, which it returns.
 * If both ends have the designator of its own LUN, the later descriptor gets that.
 */
static struct tcmi_copy_device find_other_end(const struct tcmi_cmd *cmd, bool *is_destination)
{
	const u8 *segment = segment_of(cmd);

	*is_destination = true;
	if (!segment)
		return (struct tcmi_copy_device){ { TCMI_NO_BACKSTORE } };
	*is_destination = !is_own_lun(cmd, segment, SEGMENT_DESTINATION) ||
			  (is_own_lun(cmd, segment, SEGMENT_SOURCE) &&
			   get_unaligned_be16(&segment[SEGMENT_SOURCE]) >
			   get_unaligned_be16(&segment[SEGMENT_DESTINATION]));
	return tcmi_core_find_copy_device(&cmd->set->nexus->acl->se_acl,
					  designator_of(cmd, segment, *is_destination ?
							SEGMENT_DESTINATION : SEGMENT_SOURCE));
}

struct tcmi_backstore tcmi_xcopy_destination(const struct tcmi_cmd *cmd)
{
	struct tcmi_copy_device other;
	bool is_destination;

	other = find_other_end(cmd, &is_destination);
	return is_destination ? other.backstore : cmd->set->backstore;
}

/* Without a write cache, GOOD promises the medium. But no flush can be sent to the other end. */
static bool needs_flush(const struct tcmi_copy_device *device)
{
	const struct tcmi_backstore *backstore = &device->backstore;

	return backstore->fileio && !device->write_cache &&
	       (backstore->async || !backstore->o_dsync);
}

/* Returns why the copy must not run, if it must not. The core refuses one that has no end. */
sense_reason_t tcmi_xcopy_check(const struct tcmi_cmd *cmd)
{
	const struct tcmi_backstore *own = &cmd->set->backstore;
	struct tcmi_copy_device other;
	bool is_destination;

	other = find_other_end(cmd, &is_destination);
	if (other.backstore.id == TCMI_NO_BACKSTORE)
		return TCM_NO_SENSE;
	if (is_destination ? other.write_protect || other.backstore.read_only : own->read_only)
		return TCM_WRITE_PROTECTED;
	if (other.backstore.id == own->id)
		return TCM_NO_SENSE;
	/* The copy would pass an arbiter's rules, and outlast the abort of its sender. */
	if (tcmi_is_shared(other.backstore.id) || (is_destination && needs_flush(&other)))
		return TCM_COPY_TARGET_DEVICE_NOT_REACHABLE;
	return TCM_NO_SENSE;
}
