/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Decides whether a command has a reservation conflict. The core keeps the reservations and
 * changes them, except on a shared backstore, where an arbiter keeps the persistent ones.
 */
#ifndef _TCMI_SCSI_RESERVATION_H
#define _TCMI_SCSI_RESERVATION_H

#include "arbiter/shared.h"
#include "compat.h"
#include "scsi/nexus.h"
#include "target_core/pr.h"

sense_reason_t tcmi_reservation_check(struct tcmi_cmd *cmd, bool *no_op);
bool tcmi_cmd_ask_arbiter(struct tcmi_cmd *cmd, tcmi_pr_done_t *done);
bool tcmi_reservation_ask_arbiter(struct tcmi_cmd *cmd);

static inline bool tcmi_cmd_is_persistent_reserve(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[0] == PERSISTENT_RESERVE_IN || cmd->cdb[0] == PERSISTENT_RESERVE_OUT;
}

static inline bool tcmi_cmd_is_release(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[0] == RELEASE_6 || cmd->cdb[0] == RELEASE_10;
}

static inline bool tcmi_cmd_is_reserve_or_release(const struct tcmi_cmd *cmd)
{
	return cmd->cdb[0] == RESERVE_6 || cmd->cdb[0] == RESERVE_10 || tcmi_cmd_is_release(cmd);
}

/* While nothing is reserved, the commands that access blocks can skip the check. */
static inline bool tcmi_reservation_may_apply(const struct tcmi_cmd *cmd)
{
	return cmd->effect == TCMI_EFFECT_UNKNOWN || tcmi_core_may_be_reserved(&cmd->core) ||
	       tcmi_shared_restricts(cmd->set->backstore.id);
}

#endif
