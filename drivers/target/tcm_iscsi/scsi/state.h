/* SPDX-License-Identifier: GPL-2.0 */
/* The states of a command, the events, and the table of transitions, which task_set.c applies. */
#ifndef _TCMI_SCSI_STATE_H
#define _TCMI_SCSI_STATE_H

#include <linux/types.h>

/* The order of the groups matters. */
enum tcmi_state {
	TCMI_NEVER,	/* In the table, this means that the event cannot happen in the state. */

	/* The command may take data. */
	TCMI_ARRIVING,	/* It has not been delivered yet. */
	TCMI_DORMANT,	/* It waits for earlier commands, for its rate limit or for memory. */
	TCMI_ENABLED,	/* It waits only for its data. */
	TCMI_DRAINING,	/* It is aborted, and takes the data that it asked for only to drop it. */

	/* The command is in its backend. Task management waits for all but the first of these. */
	TCMI_RUNNING,	/* It will get its status. */
	TCMI_AWAITED,	/* It will get its status before a task management function ends. */
	TCMI_ABORTING,	/* It will get no status, unless the function that aborts it gives up. */
	TCMI_FORGOTTEN,	/* It will get no status. */
	TCMI_LOST,	/* It will get no status, and no command starts until it is back. */

	TCMI_DONE,	/* It has its status, to be sent or to be kept for recovery. */
	TCMI_GONE,	/* It has been freed. */
	TCMI_STATE_COUNT,
};

enum tcmi_event {
	TCMI_DELIVER,	/* The command is next in CmdSN order. */
	TCMI_ENABLE,	/* Its task attribute, its rate limit and the memory let it start. */
	TCMI_RUN,	/* Its data is in. */
	TCMI_FAIL,	/* It has a status without having run, and waits for no more data. */
	TCMI_WITHDRAW,	/* It was taken back before the core got it, or from an arbiter. */
	TCMI_RETURN,	/* The core has released it. */
	TCMI_DRAIN,	/* Its initiator aborts it, but still owes data. */
	TCMI_ABORT,	/* Its initiator aborts it, and waits for that. */
	TCMI_SPARE,	/* The function that aborts it gives up. */
	TCMI_AWAIT,	/* A function must wait for it, but leaves it its status. */
	TCMI_CANCEL,	/* Nobody wants its status. */
	TCMI_LOSE,	/* Its connection is gone, so the initiator may send it again. */
	TCMI_EVENT_COUNT,
};

/* The table is in the header so that the compiler can look up constant transitions. */
static const u8 tcmi_transitions[TCMI_EVENT_COUNT][TCMI_STATE_COUNT] = {
	[TCMI_DELIVER] = {
		[TCMI_ARRIVING]		= TCMI_DORMANT,
	},
	[TCMI_ENABLE] = {
		[TCMI_DORMANT]		= TCMI_ENABLED,
	},
	[TCMI_RUN] = {
		[TCMI_ENABLED]		= TCMI_RUNNING,
	},
	[TCMI_FAIL] = {
		[TCMI_DORMANT]		= TCMI_DONE,
		[TCMI_ENABLED]		= TCMI_DONE,
		[TCMI_DRAINING]		= TCMI_GONE,
	},
	[TCMI_WITHDRAW] = {
		[TCMI_RUNNING]		= TCMI_ENABLED,
		[TCMI_AWAITED]		= TCMI_ENABLED,
	},
	[TCMI_RETURN] = {
		[TCMI_RUNNING]		= TCMI_DONE,
		[TCMI_AWAITED]		= TCMI_DONE,
		[TCMI_ABORTING]		= TCMI_GONE,
		[TCMI_FORGOTTEN]	= TCMI_GONE,
		[TCMI_LOST]		= TCMI_GONE,
	},
	[TCMI_DRAIN] = {
		[TCMI_ENABLED]		= TCMI_DRAINING,
		[TCMI_DRAINING]		= TCMI_DRAINING,
	},
	[TCMI_ABORT] = {
		[TCMI_DORMANT]		= TCMI_GONE,
		[TCMI_ENABLED]		= TCMI_GONE,
		[TCMI_DRAINING]		= TCMI_GONE,
		[TCMI_RUNNING]		= TCMI_ABORTING,
		[TCMI_AWAITED]		= TCMI_ABORTING,
		[TCMI_ABORTING]		= TCMI_ABORTING,
		[TCMI_FORGOTTEN]	= TCMI_FORGOTTEN,
		[TCMI_LOST]		= TCMI_LOST,
		[TCMI_DONE]		= TCMI_GONE,
	},
	[TCMI_SPARE] = {
		[TCMI_ABORTING]		= TCMI_AWAITED,
	},
	[TCMI_AWAIT] = {
		[TCMI_RUNNING]		= TCMI_AWAITED,
		[TCMI_AWAITED]		= TCMI_AWAITED,
		[TCMI_ABORTING]		= TCMI_ABORTING,
		[TCMI_FORGOTTEN]	= TCMI_FORGOTTEN,
		[TCMI_LOST]		= TCMI_LOST,
	},
	[TCMI_CANCEL] = {
		[TCMI_ARRIVING]		= TCMI_GONE,
		[TCMI_DORMANT]		= TCMI_GONE,
		[TCMI_ENABLED]		= TCMI_GONE,
		[TCMI_DRAINING]		= TCMI_GONE,
		[TCMI_RUNNING]		= TCMI_FORGOTTEN,
		[TCMI_AWAITED]		= TCMI_FORGOTTEN,
		[TCMI_ABORTING]		= TCMI_FORGOTTEN,
		[TCMI_FORGOTTEN]	= TCMI_FORGOTTEN,
		[TCMI_LOST]		= TCMI_LOST,
		[TCMI_DONE]		= TCMI_GONE,
	},
	[TCMI_LOSE] = {
		[TCMI_ARRIVING]		= TCMI_GONE,
		[TCMI_DORMANT]		= TCMI_GONE,
		[TCMI_ENABLED]		= TCMI_GONE,
		[TCMI_DRAINING]		= TCMI_GONE,
		[TCMI_RUNNING]		= TCMI_LOST,
		[TCMI_AWAITED]		= TCMI_LOST,
		[TCMI_ABORTING]		= TCMI_LOST,
		[TCMI_FORGOTTEN]	= TCMI_LOST,
		[TCMI_LOST]		= TCMI_LOST,
		[TCMI_DONE]		= TCMI_GONE,
	},
};

static inline enum tcmi_state tcmi_next_state(enum tcmi_state state, enum tcmi_event event)
{
	return tcmi_transitions[event][state];
}

static inline bool tcmi_state_takes_data(enum tcmi_state state)
{
	return state < TCMI_RUNNING;
}

static inline bool tcmi_state_in_backend(enum tcmi_state state)
{
	return state >= TCMI_RUNNING && state <= TCMI_LOST;
}

static inline bool tcmi_state_is_awaited(enum tcmi_state state)
{
	return state > TCMI_RUNNING && state <= TCMI_LOST;
}

#endif
