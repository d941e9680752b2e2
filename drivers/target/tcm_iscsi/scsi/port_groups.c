// SPDX-License-Identifier: GPL-2.0
#include "scsi/port_groups.h"
#include "scsi/reservation.h"

/* SPC-4 6.37 */
#define CDB_ALLOCATION		6
#define LENGTH_SIZE		4
#define EXTENSION_SIZE		4	/* what the extended header adds */
#define GROUP_SIZE		8
#define GROUP_PORT_COUNT	7
#define PORT_SIZE		4

/*
 * Returns where the core's descriptors end. Its length leaves out the extension of the header, so
 * they are counted, if the first @room bytes have them all.
 * Test: test_the_arbiter_adds_the_port_groups_of_other_machines.
 */
static u32 end_of_groups(const struct tcmi_cmd *cmd, u32 room)
{
	u32 end = LENGTH_SIZE + get_unaligned_be32(tcmi_buffer_at(cmd->buffer, 0));
	u32 at = LENGTH_SIZE + EXTENSION_SIZE;

	if (!(cmd->cdb[1] & MI_EXT_HDR_PARAM_FMT))
		return end;
	if (end + EXTENSION_SIZE > room)
		return end + EXTENSION_SIZE;
	while (at < end && at + GROUP_SIZE <= room)
		at += GROUP_SIZE + PORT_SIZE * *tcmi_buffer_at(cmd->buffer, at + GROUP_PORT_COUNT);
	return at;
}

static void append(struct tcmi_cmd *cmd, const u8 *groups, u32 len)
{
	u32 allocation = get_unaligned_be32(&cmd->cdb[CDB_ALLOCATION]);
	u32 room = min_t(u32, min(allocation, cmd->length), cmd->buffer->pages * PAGE_SIZE);
	u32 end = end_of_groups(cmd, room), at;

	put_unaligned_be32(end + len - LENGTH_SIZE, tcmi_buffer_at(cmd->buffer, 0));
	tcmi_cmd_return_data(cmd, end + len, allocation);
	for (at = end; at < cmd->data_len; at++)
		tcmi_cmd_put_data(cmd, at, &groups[at - end], 1);
}

/* An answer without data, which includes every failure, leaves the core's as it is. */
static void take_answer(void *owner, const struct tcmi_arbiter_answer *answer, const u8 *data,
			u32 len)
{
	if (len)
		append(owner, data, len);
	tcmi_transport->hand_back(owner);
}

/* Returns true if the arbiter will hand the command back. The core has answered it already. */
bool tcmi_port_groups_ask_arbiter(struct tcmi_cmd *cmd)
{
	return cmd->data_len >= LENGTH_SIZE && tcmi_cmd_ask_arbiter(cmd, take_answer);
}
