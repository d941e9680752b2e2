/* SPDX-License-Identifier: GPL-2.0 */
/* The command window orders requests by their CmdSN; RFC 7143 4.2.2.1. */
#ifndef _TCMI_SESSION_WINDOW_H
#define _TCMI_SESSION_WINDOW_H

#include <linux/bitmap.h>
#include <linux/list.h>
#include <scsi/iscsi_proto.h>

#include "node/tpg.h"

/**
 * struct tcmi_window - a session's CmdSN window
 * @exp: ExpCmdSN
 * @max: MaxCmdSN, which never goes back
 * @told: the last MaxCmdSN that was sent
 * @depth: how many numbered tasks the session may have
 * @used: how many it has with a CmdSN before @exp
 * @stalled: how many of those belong to stalled LUNs, and do not count against @depth
 * @out_of_order: the tasks that wait behind a hole in the CmdSNs, in CmdSN order
 * @seen: the CmdSNs from @exp on that count as received, indexed modulo the size of the bitmap
 */
struct tcmi_window {
	u32 exp;
	u32 max;
	u32 told;
	u32 depth;
	u32 used;
	u32 stalled;
	struct list_head out_of_order;
	DECLARE_BITMAP(seen, TCMI_DEPTH_MAX);
};

static inline void tcmi_window_init(struct tcmi_window *window, u32 cmd_sn, u32 depth)
{
	window->exp = cmd_sn;
	window->max = cmd_sn - 1;
	window->told = cmd_sn - 1;
	window->depth = min_t(u32, depth, TCMI_DEPTH_MAX);
	INIT_LIST_HEAD(&window->out_of_order);
}

static inline unsigned int tcmi_window_slot(u32 cmd_sn)
{
	return cmd_sn % TCMI_DEPTH_MAX;
}

/* Brings MaxCmdSN up to date, and returns it. */
static inline u32 tcmi_window_open(struct tcmi_window *window)
{
	u32 max = window->exp - 1 + window->depth - window->used +
		  min(window->stalled, window->used);

	if (iscsi_sna_gt(max, window->max))
		window->max = max;
	return window->max;
}

/* Tells whether @cmd_sn is within the window and no duplicate. */
static inline bool tcmi_window_awaits(const struct tcmi_window *window, u32 cmd_sn)
{
	return cmd_sn - window->exp < window->max + 1 - window->exp &&
	       !test_bit(tcmi_window_slot(cmd_sn), window->seen);
}

/* Counts @cmd_sn as received, whether or not a task stands for it. */
static inline void tcmi_window_plug(struct tcmi_window *window, u32 cmd_sn)
{
	if (tcmi_window_awaits(window, cmd_sn))
		__set_bit(tcmi_window_slot(cmd_sn), window->seen);
}

/* Makes @cmd_sn a hole again, because its task has gone before its delivery; RFC 7143 11.14. */
static inline void tcmi_window_unplug(struct tcmi_window *window, u32 cmd_sn)
{
	__clear_bit(tcmi_window_slot(cmd_sn), window->seen);
}

/* Tells whether ExpCmdSN counts as received. If so, the caller must advance it. */
static inline bool tcmi_window_take_next(struct tcmi_window *window)
{
	return __test_and_clear_bit(tcmi_window_slot(window->exp), window->seen);
}

#endif
