// SPDX-License-Identifier: GPL-2.0
#include "session/window.h"

void tcmi_window_init(struct tcmi_window *window, u32 cmd_sn, u32 depth)
{
	window->exp = cmd_sn;
	window->max = cmd_sn - 1;
	window->told = cmd_sn - 1;
	window->depth = min_t(u32, depth, TCMI_DEPTH_MAX);
	INIT_LIST_HEAD(&window->early);
}

/* Counts @cmd_sn as received, whether or not a task stands for it. */
void tcmi_window_plug(struct tcmi_window *window, u32 cmd_sn)
{
	if (tcmi_window_awaits(window, cmd_sn))
		__set_bit(tcmi_window_slot(cmd_sn), window->seen);
}

/* An early task is gone, and leaves a hole; RFC 7143 11.14. */
void tcmi_window_unplug(struct tcmi_window *window, u32 cmd_sn)
{
	__clear_bit(tcmi_window_slot(cmd_sn), window->seen);
}
