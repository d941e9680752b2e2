/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeps the stock fileio backend from answering GOOD for data that is not on the medium.
 *
 * That backend has one open file for all commands, and Linux reports a writeback error once
 * for each open file, to whichever caller looks first. So of the writes and flushes that overlap
 * in time, any may receive the error of another. A command that has succeeded is therefore held
 * back until all that were running beside it have finished. If one of those fails, they are
 * all executed again, one at a time, while no other starts.
 *
 * The backend also ignores the result of the flush that it makes for FUA. So a write that must
 * reach the medium, and does not by itself, is followed by a flush of its own. So is a FUA
 * write to an iblock backstore that would drop the bit.
 */
#ifndef _TCMI_SCSI_WRITEBACK_H
#define _TCMI_SCSI_WRITEBACK_H

#include "scsi/nexus.h"

/* These are the steps of a command, in their order. Only the last has the session's lock. */
void tcmi_writeback_submit(struct tcmi_cmd *cmd);
bool tcmi_writeback_hold(struct tcmi_cmd *cmd);
bool tcmi_writeback_collect(struct tcmi_cmd *cmd);

/* A copy may write to a fileio backstore through any other LUN. */
static inline bool tcmi_writeback_applies(const struct tcmi_cmd *cmd)
{
	return cmd->effect >= TCMI_EFFECT_FLUSH &&
	       (cmd->set->backstore.fileio || tcmi_cmd_is_extended_copy(cmd));
}

#endif
