// SPDX-License-Identifier: GPL-2.0
/* Auto Contingent Allegiance for one I_T_L nexus; SAM-5 5.9. The core has none. */
#include <scsi/scsi_common.h>

#include "scsi/command.h"

#define CONTROL_NACA		BIT(2)
#define INQUIRY_EVPD		BIT(0)
#define INQUIRY_NORMACA		BIT(5)	/* in byte 3 */

static bool is_emulated(const struct tcmi_command *cmd)
{
	return READ_ONCE(cmd->task.sess->tpg->attribs.emulate_aca) &&
	       cmd->unit != &cmd->unit->nexus->nowhere;
}

/* What the initiator must hear first replaces any other failure. */
static void block(struct tcmi_command *cmd)
{
	cmd->status = SAM_STAT_ACA_ACTIVE;
}

/* For a command that arrives during an ACA condition, or with the ACA attribute. */
void tcmi_aca_admit(struct tcmi_command *cmd)
{
	struct tcmi_unit *unit = cmd->unit;

	/* With the emulation turned off, CLEAR ACA could no longer end it. */
	unit->aca &= is_emulated(cmd);
	if (!unit->aca) {
		if (cmd->attribute == ISCSI_ATTR_ACA)
			tcmi_command_check_condition(cmd, TCMI_SENSE_BAD_MESSAGE);
	} else if (cmd->attribute != ISCSI_ATTR_ACA || unit->aca_task) {
		block(cmd);
	} else {
		cmd->aca_task = true;
		unit->aca_task = true;
	}
}

/*
 * @cmd has ended in CHECK CONDITION, or as if. Commands that have not run get
 * ACA ACTIVE as though they had come a moment later, so what the initiator sees
 * does not depend on timing, and CLEAR ACA starts nothing behind its back.
 */
void tcmi_aca_fault(struct tcmi_command *cmd)
{
	struct tcmi_unit *unit = cmd->unit;
	struct tcmi_command *other;
	struct tcmi_task *task;

	if (!is_emulated(cmd))
		return;
	if (!(scsi_command_control(cmd->cdb) & CONTROL_NACA)) {
		unit->aca &= !cmd->aca_task;
		return;
	}
	unit->aca = true;
	/* RFC 7143 4.2.2.3.4 c, d */
	unit->fence_next = true;
	cmd->task.fenced |= tcmi_session_param(cmd->task.sess, TCMI_KEY_TASK_REPORTING) !=
			    TCMI_REPORTING_RFC3720;
	list_for_each_entry(task, &cmd->task.sess->tasks, node) {
		other = tcmi_command_of(task);
		if (other && other != cmd && other->unit == unit && !other->aca_task &&
		    other->state < TCMI_COMMAND_RUNNING)
			block(other);
	}
}

/* For an INQUIRY that has succeeded. */
void tcmi_aca_advertise(struct tcmi_command *cmd)
{
	if (is_emulated(cmd) && !(cmd->cdb[1] & INQUIRY_EVPD) && cmd->in.len > 3)
		*tcmi_buffer_at(&cmd->task.buffer, 3) |= INQUIRY_NORMACA;
}
