// SPDX-License-Identifier: GPL-2.0
/*
 * Task attributes (SAM-5 8.4) and the memory budget decide when a command may
 * start. The core is told that every command is SIMPLE: it would apply the
 * attribute only after a write's data is in, and its count of running commands
 * misses the aborted ones, after which an ORDERED command waits for ever.
 */
#include "scsi/layer.h"
#include "scsi/tmf.h"

/*
 * Whole pages that a session may hold beyond unsolicited data. Only enabled commands
 * count, and none of those waits for another, so waiting for it cannot deadlock.
 */
#define GRANTED_MAX	(2 * TCMI_TRANSFER_MAX)

static bool jumps_the_queue(const struct tcmi_command *cmd)
{
	return cmd->attribute == ISCSI_ATTR_HEAD_OF_QUEUE || cmd->aca_task;
}

static bool is_barrier(const struct tcmi_command *cmd)
{
	return cmd->attribute > ISCSI_ATTR_SIMPLE;
}

static bool must_wait(const struct tcmi_command *cmd)
{
	const struct tcmi_unit *unit = cmd->unit;

	if (unlikely(unit->lost || (unit->nexus->function_count && tcmi_tmf_holds(unit))))
		return true;
	if (jumps_the_queue(cmd) || unlikely(cmd->status == SAM_STAT_ACA_ACTIVE))
		return false;
	return unit->barriers || (cmd->attribute == ISCSI_ATTR_ORDERED && unit->active);
}

/* Returns false if @cmd must wait for other commands to give memory back. */
static bool grant_memory(struct tcmi_command *cmd)
{
	u32 size = PAGE_ALIGN(min_t(u32, cmd->length, TCMI_TRANSFER_MAX));
	struct tcmi_nexus *nexus = cmd->unit->nexus;
	struct tcmi_buffer *buf = &cmd->task.buffer;

	if (size <= buf->pages * PAGE_SIZE || tcmi_command_has_failed(cmd))
		return true;
	if (nexus->granted + size > GRANTED_MAX)
		return false;
	if (unlikely(tcmi_buffer_grow(buf, &nexus->sess->pool, size))) {
		if (nexus->granted)
			return false;
		tcmi_command_fail(cmd, SAM_STAT_BUSY);
		return true;
	}
	cmd->granted = size;
	nexus->granted += size;
	return true;
}

void tcmi_unit_release_data(struct tcmi_command *cmd)
{
	tcmi_task_stop_receiving(&cmd->task);
	tcmi_buffer_release(&cmd->task.buffer, &cmd->task.sess->pool);
	cmd->task.sess->nexus->granted -= cmd->granted;
	cmd->granted = 0;
}

/* No command starts until @cmd, which is running, has left. */
void tcmi_unit_mark_lost(struct tcmi_command *cmd)
{
	cmd->unit->lost += !cmd->lost;
	cmd->lost = true;
}

/* Read data that is kept for recovery goes only when it is acknowledged. */
static void ask_for_memory(struct tcmi_session *sess)
{
	struct tcmi_conn *conn;

	list_for_each_entry(conn, &sess->conns, node)
		if (!list_empty(&conn->unacked))
			tcmi_conn_ask_for_ack(conn);
}

static void unit_advance(struct tcmi_unit *unit)
{
	struct tcmi_command *cmd;

	while ((cmd = list_first_entry_or_null(&unit->dormant, struct tcmi_command, dormant))) {
		if (must_wait(cmd))
			return;
		if (!grant_memory(cmd))
			return ask_for_memory(unit->nexus->sess);
		list_del(&cmd->dormant);
		unit->nexus->dormant--;
		unit->active++;
		cmd->state = TCMI_COMMAND_ENABLED;
		unit->barriers += is_barrier(cmd);
		tcmi_command_step(cmd);
	}
}

void tcmi_units_advance(struct tcmi_nexus *nexus)
{
	struct tcmi_unit *unit;

	list_for_each_entry(unit, &nexus->units, node)
		unit_advance(unit);
	unit_advance(&nexus->nowhere);
}

/* Called in CmdSN order. */
void tcmi_unit_enter(struct tcmi_unit *unit, struct tcmi_command *cmd)
{
	cmd->state = TCMI_COMMAND_DORMANT;
	unit->nexus->dormant++;
	if (jumps_the_queue(cmd))
		list_add(&cmd->dormant, &unit->dormant);
	else
		list_add_tail(&cmd->dormant, &unit->dormant);
	unit_advance(unit);
}

/*
 * This starts no other command: the caller may be about to end those as well,
 * or to raise a unit attention for them. The end of the turn does.
 */
void tcmi_unit_leave(struct tcmi_command *cmd)
{
	struct tcmi_unit *unit = cmd->unit;

	switch (cmd->state) {
	case TCMI_COMMAND_DORMANT:
		list_del(&cmd->dormant);
		unit->nexus->dormant--;
		break;
	case TCMI_COMMAND_ENABLED:
	case TCMI_COMMAND_RUNNING:
		unit->active--;
		unit->barriers -= is_barrier(cmd);
		unit->lost -= cmd->lost;
		break;
	default:
		return;
	}
	if (unlikely(cmd->aca_task))
		unit->aca_task = false;
	cmd->state = TCMI_COMMAND_DONE;
}
