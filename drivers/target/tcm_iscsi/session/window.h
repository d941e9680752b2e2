/* SPDX-License-Identifier: GPL-2.0 */
/* Command numbering; RFC 7143 4.2.2.1. */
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
 * @used: how many it has, of those before @exp
 * @stalled: how many of those belong to stalled LUNs, and do not count against @depth
 * @early: tasks after a hole, in CmdSN order
 * @seen: by CmdSN modulo its size, the numbers from @exp on that are no holes
 */
struct tcmi_window {
	u32 exp;
	u32 max;
	u32 told;
	u32 depth;
	u32 used;
	u32 stalled;
	struct list_head early;
	DECLARE_BITMAP(seen, TCMI_DEPTH_MAX);
};

void tcmi_window_init(struct tcmi_window *window, u32 cmd_sn, u32 depth);
void tcmi_window_plug(struct tcmi_window *window, u32 cmd_sn);
void tcmi_window_unplug(struct tcmi_window *window, u32 cmd_sn);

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

/* Whether @cmd_sn is within the window and no duplicate. */
static inline bool tcmi_window_awaits(const struct tcmi_window *window, u32 cmd_sn)
{
	return cmd_sn - window->exp < window->max + 1 - window->exp &&
	       !test_bit(tcmi_window_slot(cmd_sn), window->seen);
}

/* Whether ExpCmdSN has been counted as received. If so, the caller moves past it. */
static inline bool tcmi_window_take_next(struct tcmi_window *window)
{
	return __test_and_clear_bit(tcmi_window_slot(window->exp), window->seen);
}

#endif
