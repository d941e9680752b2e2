// SPDX-License-Identifier: GPL-2.0
#include <scsi/iscsi_proto.h>

#include "session/window.h"

static unsigned int slot(u32 cmd_sn)
{
	return cmd_sn % TCMI_DEPTH_MAX;
}

void tcmi_window_init(struct tcmi_window *window, u32 cmd_sn, u32 depth)
{
	window->exp = cmd_sn;
	window->max = cmd_sn - 1;
	window->told = cmd_sn - 1;
	window->depth = min_t(u32, depth, TCMI_DEPTH_MAX);
	INIT_LIST_HEAD(&window->early);
}

/* Brings MaxCmdSN up to date, and returns it. */
u32 tcmi_window_open(struct tcmi_window *window)
{
	u32 max = window->exp - 1 + window->depth - window->used;

	if (iscsi_sna_gt(max, window->max))
		window->max = max;
	return window->max;
}

/* Whether @cmd_sn is within the window and no duplicate. */
bool tcmi_window_awaits(const struct tcmi_window *window, u32 cmd_sn)
{
	return cmd_sn - window->exp < window->max + 1 - window->exp &&
	       !test_bit(slot(cmd_sn), window->seen);
}

/* Counts @cmd_sn as received, whether or not a task stands for it. */
void tcmi_window_plug(struct tcmi_window *window, u32 cmd_sn)
{
	if (tcmi_window_awaits(window, cmd_sn))
		__set_bit(slot(cmd_sn), window->seen);
}

/* An early task is gone, and leaves a hole; RFC 7143 11.14. */
void tcmi_window_unplug(struct tcmi_window *window, u32 cmd_sn)
{
	__clear_bit(slot(cmd_sn), window->seen);
}

/* Whether ExpCmdSN has been counted as received. If so, the caller moves past it. */
bool tcmi_window_take_next(struct tcmi_window *window)
{
	return __test_and_clear_bit(slot(window->exp), window->seen);
}
