// SPDX-License-Identifier: GPL-2.0
#include <scsi/scsi_common.h>

#include "scsi/aca.h"

#define CONTROL_NACA		BIT(2)
#define INQUIRY_NORMACA		BIT(5)	/* in byte 3 */

static bool is_emulated(const struct tcmi_task_set *set)
{
	return READ_ONCE(set->nexus->tpg->attribs.emulate_aca) && set != &set->nexus->no_lun;
}

/* ACA ACTIVE replaces any other failure, since the initiator must hear of it first. */
static void block(struct tcmi_cmd *cmd)
{
	cmd->status = SAM_STAT_ACA_ACTIVE;
}

/* Admits a command that arrives during an ACA condition, or with the ACA attribute. */
void tcmi_aca_admit(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	/* With the emulation turned off, CLEAR ACA could no longer end the condition. */
	set->aca &= is_emulated(set);
	if (!set->aca) {
		if (cmd->attribute == TCMI_ACA)
			tcmi_cmd_check_condition(cmd, TCMI_SENSE_BAD_MESSAGE);
	} else if (cmd->attribute != TCMI_ACA || set->aca_task) {
		block(cmd);
	} else {
		set->aca_task = cmd;
	}
}

static void block_others(struct list_head *commands, const struct tcmi_cmd *faulted)
{
	struct tcmi_cmd *cmd;

	list_for_each_entry(cmd, commands, node)
		if (cmd != faulted && cmd != cmd->set->aca_task &&
		    tcmi_state_takes_data(cmd->state))
			block(cmd);
}

/*
 * @cmd has ended in CHECK CONDITION, or as if. Returns whether that starts an ACA
 * condition. Commands that have not run then get ACA ACTIVE as though they had come
 * a moment later, so what the initiator sees does not depend on timing, and CLEAR
 * ACA starts nothing behind its back.
 */
bool tcmi_aca_fault(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;

	if (!is_emulated(set))
		return false;
	if (!(scsi_command_control(cmd->cdb) & CONTROL_NACA)) {
		set->aca &= cmd != set->aca_task;
		return false;
	}
	set->aca = true;
	/* RFC 7143 4.2.2.3.4 d */
	set->fence_next = true;
	block_others(&set->dormant, cmd);
	block_others(&set->started, cmd);
	return true;
}

/* Sets NormACA in the answer to an INQUIRY. */
void tcmi_aca_advertise(struct tcmi_cmd *cmd)
{
	if (is_emulated(cmd->set) && !(cmd->cdb[1] & TCMI_INQUIRY_EVPD) && cmd->data_len > 3)
		*tcmi_buffer_at(cmd->buffer, 3) |= INQUIRY_NORMACA;
}
