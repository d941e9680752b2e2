// SPDX-License-Identifier: GPL-2.0
#include "sam/budget.h"

/*
 * Whole pages beyond unsolicited data. Only commands that have started count, and
 * none of those waits for another, so waiting for the budget cannot deadlock.
 */
#define GRANTED_MAX	TCMI_TRANSFER_MAX

/*
 * Gives @cmd its buffer. Returns false if it must wait for others to give theirs
 * back. It never waits for what another unit's backend has, since that may hang.
 */
bool tcmi_budget_grant(struct tcmi_command *cmd)
{
	struct tcmi_request *req = &cmd->request;
	struct tcmi_unit *unit = cmd->unit;
	struct tcmi_nexus *nexus = unit->nexus;
	size_t held = nexus->granted - (nexus->away - unit->away);
	u32 size;

	if (unlikely(tcmi_request_has_failed(req)))
		return true;
	size = tcmi_backstore_room(&unit->queue.backstore, req->length) + PAGE_ALIGN(req->scratch);
	if (size <= req->buffer->pages * PAGE_SIZE)
		return true;
	if (held + size > GRANTED_MAX)
		return false;
	if (unlikely(tcmi_buffer_grow(req->buffer, &nexus->sess->pool, size))) {
		if (held)
			return false;
		tcmi_request_fail(req, SAM_STAT_BUSY);
		return true;
	}
	cmd->granted = size;
	nexus->granted += size;
	return true;
}
