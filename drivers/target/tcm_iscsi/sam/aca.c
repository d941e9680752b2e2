// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "sam/aca.h"

#define CONTROL_NACA		BIT(2)
#define INQUIRY_NORMACA		BIT(5)	/* in byte 3 */

static bool is_emulated(const struct tcmi_unit *unit)
{
	return READ_ONCE(unit->nexus->sess->tpg->attribs.emulate_aca) &&
	       unit != &unit->nexus->nowhere;
}

/* What the initiator must hear first replaces any other failure. */
static void block(struct tcmi_command *cmd)
{
	cmd->request.status = SAM_STAT_ACA_ACTIVE;
}

/* For a command that arrives during an ACA condition, or with the ACA attribute. */
void tcmi_aca_admit(struct tcmi_command *cmd)
{
	struct tcmi_unit *unit = cmd->unit;

	/* With the emulation turned off, CLEAR ACA could no longer end it. */
	unit->aca &= is_emulated(unit);
	if (!unit->aca) {
		if (cmd->attribute == TCMI_ACA)
			tcmi_request_check_condition(&cmd->request, TCMI_SENSE_BAD_MESSAGE);
	} else if (cmd->attribute != TCMI_ACA || unit->aca_task) {
		block(cmd);
	} else {
		unit->aca_task = cmd;
	}
}

static void block_others(struct list_head *commands, const struct tcmi_command *faulted)
{
	struct tcmi_command *cmd;

	list_for_each_entry(cmd, commands, node)
		if (cmd != faulted && cmd != cmd->unit->aca_task &&
		    tcmi_state_takes_data(cmd->state))
			block(cmd);
}

/*
 * @cmd has ended in CHECK CONDITION, or as if. Returns whether that starts an ACA
 * condition. Commands that have not run then get ACA ACTIVE as though they had come
 * a moment later, so what the initiator sees does not depend on timing, and CLEAR
 * ACA starts nothing behind its back.
 */
bool tcmi_aca_fault(struct tcmi_command *cmd)
{
	struct tcmi_unit *unit = cmd->unit;

	if (!is_emulated(unit))
		return false;
	if (!(scsi_command_control(cmd->request.cdb) & CONTROL_NACA)) {
		unit->aca &= cmd != unit->aca_task;
		return false;
	}
	unit->aca = true;
	/* RFC 7143 4.2.2.3.4 d */
	unit->fence_next = true;
	block_others(&unit->dormant, cmd);
	block_others(&unit->started, cmd);
	return true;
}

/* For an INQUIRY that has run. */
void tcmi_aca_advertise(struct tcmi_command *cmd)
{
	struct tcmi_request *req = &cmd->request;

	if (is_emulated(cmd->unit) && !(req->cdb[1] & TCMI_INQUIRY_EVPD) && req->data_len > 3)
		*tcmi_buffer_at(req->buffer, 3) |= INQUIRY_NORMACA;
}
