/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Counts and times the commands of each host and LUN. A command that does not wait reads the
 * clock twice: when it goes to its backstore, and when it comes back. All but the last of these
 * functions need the session's lock.
 */
#ifndef _TCMI_SCSI_STATS_H
#define _TCMI_SCSI_STATS_H

#include <linux/ktime.h>

#include "scsi/nexus.h"

void tcmi_stats_end(struct tcmi_cmd *cmd, bool has_status);
void tcmi_stats_throttle(struct tcmi_task_set *set, u64 ns);

static inline void tcmi_stats_deliver(struct tcmi_cmd *cmd)
{
	struct tcmi_lun_stats *stats = cmd->set->stats;

	if (likely(stats))
		WRITE_ONCE(stats->in_flight, stats->in_flight + 1);
}

/* This is called whenever @cmd cannot go on to its backstore. */
static inline void tcmi_stats_wait(struct tcmi_cmd *cmd)
{
	if (!cmd->times.waiting)
		cmd->times.waiting = ktime_get_ns();
}

static inline void tcmi_stats_run(struct tcmi_cmd *cmd)
{
	cmd->times.running = ktime_get_ns();
}

/* @oldest is the command that a stalled backstore has had for longest, or NULL. */
static inline void tcmi_stats_stall(struct tcmi_task_set *set, const struct tcmi_cmd *oldest)
{
	if (set->stats)
		WRITE_ONCE(set->stats->stalled_since, oldest ? oldest->since ?: 1 : 0);
}

/* This is called in any context, so that a busy session does not add to the backstore's time. */
static inline void tcmi_stats_hand_back(struct tcmi_cmd *cmd)
{
	cmd->times.returned = ktime_get_ns();
}

#endif
