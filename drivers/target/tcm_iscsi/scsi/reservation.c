// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "scsi/reservation.h"

#define START_STOP_START	0x01	/* byte 4 of START STOP UNIT, with no power condition */

/* These are offsets in the CDBs. */
#define PR_OUT_LIST_LENGTH	5
#define PR_IN_ALLOCATION	7

enum action {
	ACTION_REGISTER		= 0x00,
	ACTION_RESERVE		= 0x01,
	ACTION_REGISTER_ANYWAY	= 0x06,
	ACTION_MOVE		= 0x07,
};

enum type {
	NO_TYPE			= 0,
	WRITE_EXCLUSIVE		= 1,
	WRITE_REGISTRANTS_ONLY	= 5,
	WRITE_ALL_REGISTRANTS	= 7,
};

/* On a device of any type, a command that returns data or only positions the medium is a read. */
static bool only_reads(const struct tcmi_cmd *cmd)
{
	u8 opcode = cmd->cdb[0];

	if (cmd->write || cmd->info->changes_medium)
		return false;
	return cmd->length || opcode == REZERO_UNIT || opcode == SPACE || opcode == SEEK_10;
}

static enum tcmi_reservation_class class_of(const struct tcmi_cmd *cmd)
{
	if (!cmd->set->backstore.passthrough) {
		if (cmd->cdb[0] == START_STOP && cmd->cdb[4] == START_STOP_START)
			return TCMI_ALLOWED_BY_ALL;
	} else if (cmd->info->reservation == TCMI_ALLOWED_BY_NONE && only_reads(cmd)) {
		return TCMI_ALLOWED_BY_WRITE_EXCLUSIVE;
	}
	return cmd->info->reservation;
}

static bool is_holder(const struct tcmi_access *access)
{
	return access->holder || (access->registered && access->type >= WRITE_ALL_REGISTRANTS);
}

static bool has_full_access(const struct tcmi_access *access)
{
	return access->holder || (access->registered && access->type >= WRITE_REGISTRANTS_ONLY);
}

/* An arbiter knows nothing of RESERVE(6), so there may be both kinds of reservation at once. */
static bool allows(const struct tcmi_access *access, enum tcmi_reservation_class class)
{
	if (access->reserved && !access->reserver && class != TCMI_ALLOWED_BY_ALL)
		return false;
	if (access->type == NO_TYPE || has_full_access(access))
		return true;
	if (access->type == WRITE_EXCLUSIVE || access->type == WRITE_REGISTRANTS_ONLY ||
	    access->type == WRITE_ALL_REGISTRANTS)
		return class >= TCMI_ALLOWED_BY_WRITE_EXCLUSIVE;
	return class >= TCMI_ALLOWED_BY_PERSISTENT;
}

/* SPC-4 5.13.1 has this table of service actions. The core compares the keys. */
static bool may_change(u8 action, const struct tcmi_access *access)
{
	switch (action) {
	case ACTION_REGISTER:
	case ACTION_REGISTER_ANYWAY:
		return true;
	case ACTION_RESERVE:
	case ACTION_MOVE:
		return access->type ? is_holder(access) : access->registered;
	default:
		return access->registered || action > ACTION_MOVE;
	}
}

static bool may_run(const struct tcmi_cmd *cmd, const struct tcmi_access *access)
{
	if (access->reserved && tcmi_cmd_is_persistent_reserve(cmd))
		return false;
	if (cmd->cdb[0] == PERSISTENT_RESERVE_OUT)
		return cmd->for_arbiter || may_change(tcmi_cmd_service_action(cmd), access);
	return allows(access, class_of(cmd));
}

/* SPC-2 5.5.2, SPC-4 5.13.3 */
static bool may_reserve_or_release(const struct tcmi_cmd *cmd, const struct tcmi_access *access,
				   bool *no_op)
{
	if (access->any_key && !(access->reserver && tcmi_cmd_is_release(cmd)))
		*no_op = has_full_access(access);
	else if (access->reserved && !access->reserver)
		*no_op = tcmi_cmd_is_release(cmd);
	else
		return true;
	return *no_op;
}

/* Returns why @cmd must not run, if so. With @no_op set, it succeeds without being executed. */
sense_reason_t tcmi_reservation_check(struct tcmi_cmd *cmd, bool *no_op)
{
	const struct tcmi_nexus_state *state = cmd->set->nexus->state;
	struct tcmi_shared_access rules;
	struct tcmi_access access;
	bool shared;

	shared = tcmi_shared_access(cmd->set->backstore.id, &state->name, &rules);
	if (!shared && !tcmi_core_emulates_pr(&cmd->core))
		return TCM_NO_SENSE;
	access = tcmi_core_access(&cmd->core, state->isid);
	if (shared) {
		access.type = rules.type;
		access.holder = rules.type && (rules.own & TCMI_RULE_HOLDER);
		access.registered = rules.own & TCMI_RULE_REGISTERED;
		access.any_key = rules.all & TCMI_RULE_REGISTERED;
		cmd->for_arbiter = tcmi_cmd_is_persistent_reserve(cmd);
	}
	if (tcmi_cmd_is_reserve_or_release(cmd)) {
		if (shared && !rules.known)
			return TCM_LUN_BUSY;
		return may_reserve_or_release(cmd, &access, no_op) ? TCM_NO_SENSE :
								     TCM_RESERVATION_CONFLICT;
	}
	if (!may_run(cmd, &access))
		return TCM_RESERVATION_CONFLICT;
	*no_op = cmd->for_arbiter;
	if (shared && (!rules.known || rules.paused) && !*no_op &&
	    class_of(cmd) < TCMI_ALLOWED_BY_PERSISTENT)
		return TCM_LUN_BUSY;
	/* tcm_disk would read the medium for it. */
	*no_op |= rules.paused && cmd->cdb[0] == TEST_UNIT_READY;
	return TCM_NO_SENSE;
}

static void take_answer(void *owner, const struct tcmi_arbiter_answer *answer, const u8 *data,
			u32 len)
{
	struct tcmi_cmd *cmd = owner;
	u32 at;

	if (cmd->cdb[0] == PERSISTENT_RESERVE_IN && !cmd->write) {
		tcmi_cmd_return_data(cmd, len, get_unaligned_be16(&cmd->cdb[PR_IN_ALLOCATION]));
		for (at = 0; at < cmd->data_len; at += PAGE_SIZE)
			tcmi_cmd_put_data(cmd, at, &data[at],
					  tcmi_page_span(at, cmd->data_len - at));
	}
	if (answer->status == SAM_STAT_CHECK_CONDITION)
		tcmi_cmd_check_condition(cmd, TCMI_SENSE(answer->key, answer->asc, answer->ascq) |
					      tcmi_sense_format(&cmd->set->ua->lu));
	else
		tcmi_cmd_fail(cmd, answer->status);
	tcmi_transport->hand_back(cmd);
}

/*
 * Passes a command that has come back from the core on to its arbiter, whose answer @done
 * takes. Returns false if there is no arbiter, no room or no memory.
 */
bool tcmi_cmd_ask_arbiter(struct tcmi_cmd *cmd, tcmi_pr_done_t *done)
{
	struct tcmi_pr_request *request = kzalloc(sizeof(*request), GFP_KERNEL);
	struct tcmi_arbiter_command *command;

	if (!request)
		return false;
	request->done = done;
	request->owner = cmd;
	command = &request->command;
	command->path = cmd->set->nexus->state->name.id;
	memcpy(command->cdb, cmd->cdb, COMMAND_SIZE(cmd->cdb[0]));
	/* Windows sends more data than the parameter list. */
	if (cmd->cdb[0] == PERSISTENT_RESERVE_OUT && cmd->write)
		command->length = min(cmd->length,
				      get_unaligned_be32(&cmd->cdb[PR_OUT_LIST_LENGTH]));
	if (command->length)
		memcpy(command->parameters, tcmi_buffer_at(cmd->buffer, 0),
		       min_t(u32, command->length, sizeof(command->parameters)));
	cmd->pr_request = request;
	return tcmi_shared_add_request(cmd->set->backstore.id, request);
}

/* Returns true if the arbiter will answer this PERSISTENT RESERVE command, and hand it back. */
bool tcmi_reservation_ask_arbiter(struct tcmi_cmd *cmd)
{
	return tcmi_cmd_ask_arbiter(cmd, take_answer);
}
