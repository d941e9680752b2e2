// SPDX-License-Identifier: GPL-2.0
#include "scsi/memory.h"
#include "scsi/stats.h"

/*
 * A session may have this much in buffers, beyond unsolicited data and what the backends of its
 * other LUNs have. Only started commands count, so waiting for memory cannot deadlock.
 */
#define GRANTED_MAX		TCMI_TRANSFER_MAX
/* One backend may have this fraction of the machine's memory, for all sessions together. */
#define LU_SHARE		16

/* A task set is stalled once its backend has had a command for this long. */
#define STALL_TIME		(HZ / 4)
/* The CmdSN window does not count the commands of stalled task sets, up to these limits. */
#define STALLED_CMDS_MAX	2048
#define STALLED_PAGES_MAX	((SZ_32M + GRANTED_MAX) / PAGE_SIZE)

/* Beyond its share, a backend that makes progress still takes one command of each session. */
static bool lu_has_room(const struct tcmi_task_set *set, u32 size)
{
	unsigned long held = atomic_long_read(&set->lu->bytes);
	bool within_share = (held + size) / PAGE_SIZE <= totalram_pages() / LU_SHARE;

	if (!held)
		return true;
	if (likely(time_before(jiffies, READ_ONCE(set->lu->progress) + STALL_TIME)))
		return within_share || !set->in_backend;
	return within_share && tcmi_pools_may_stall_more();
}

/* No younger command of the session gets memory before this one. */
static bool wait_in_line(struct tcmi_cmd *cmd)
{
	struct tcmi_nexus_memory *memory = &cmd->set->nexus->memory;

	memory->first_in_line = min(memory->first_in_line, cmd->serial);
	memory->next_in_line = min(memory->next_in_line, cmd->serial);
	return false;
}

/*
 * Gives @cmd its buffer. Returns false if it must wait for others to give theirs back. It
 * neither waits for what another LUN's backend has, nor makes other LUNs wait for its own.
 */
bool tcmi_memory_grant(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;
	struct tcmi_nexus_memory *memory = &set->nexus->memory;
	size_t in_transit = memory->granted - memory->in_backend;
	u32 size;

	if (unlikely(tcmi_cmd_has_failed(cmd)))
		return true;
	size = tcmi_backstore_buffer_size(&set->backstore, cmd->length) + PAGE_ALIGN(cmd->scratch);
	if (size <= cmd->buffer->pages * PAGE_SIZE)
		return true;
	if (set->in_backend + size > GRANTED_MAX)
		return false;
	set->lu_is_full = likely(set->lu) && !lu_has_room(set, size);
	if (unlikely(set->lu_is_full))
		return false;
	if (unlikely(cmd->serial > memory->first_in_line ||
		     in_transit + set->in_backend + size > GRANTED_MAX))
		return wait_in_line(cmd);
	if (unlikely(tcmi_buffer_grow(cmd->buffer, memory->pool, size))) {
		if (in_transit)
			return wait_in_line(cmd);
		if (set->in_backend)
			return false;
		tcmi_cmd_fail(cmd, SAM_STAT_BUSY);
		return true;
	}
	cmd->granted = size;
	memory->granted += size;
	return true;
}

/* Counts one command of a stalled task set. With only one LUN, a wider window helps nobody. */
void tcmi_memory_count_stalled(struct tcmi_cmd *cmd)
{
	struct tcmi_nexus *nexus = cmd->set->nexus;
	struct tcmi_nexus_memory *memory = &nexus->memory;
	struct tcmi_pool *pool = memory->pool;

	tcmi_pool_set_stalled(pool, pool->stalled + cmd->buffer->pages);
	if (READ_ONCE(nexus->luns) < 2 || memory->stalled_cmds == STALLED_CMDS_MAX)
		return;
	if (cmd->granted || !cmd->buffer->pages ||
	    (pool->stalled <= STALLED_PAGES_MAX && tcmi_pools_may_stall_more()))
		memory->stalled_cmds++;
}

/* Returns the command that the backend has had for longest, or NULL. */
static struct tcmi_cmd *oldest_in_backend(const struct tcmi_task_set *set)
{
	struct tcmi_cmd *cmd;

	list_for_each_entry(cmd, &set->started, node)
		if (tcmi_state_in_backend(cmd->state))
			return cmd;
	return NULL;
}

static void mark_stalled(struct tcmi_task_set *set)
{
	struct tcmi_cmd *cmd;

	set->stalled = true;
	set->nexus->memory.has_stalls = true;
	list_for_each_entry(cmd, &set->started, node)
		tcmi_memory_count_stalled(cmd);
	list_for_each_entry(cmd, &set->dormant, node)
		tcmi_memory_count_stalled(cmd);
}

static void examine(struct tcmi_task_set *set)
{
	struct tcmi_cmd *oldest = oldest_in_backend(set);
	bool stuck = oldest && time_after_eq(jiffies, oldest->since + STALL_TIME);
	bool held_back = set->throttled || (set->lu_is_full && !oldest);

	tcmi_stats_stall(set, stuck ? oldest : NULL);
	set->stalled = false;
	set->throttled = false;
	if (stuck || (held_back && !list_empty(&set->dormant)))
		mark_stalled(set);
}

static void find_stalls(struct tcmi_nexus *nexus)
{
	struct tcmi_nexus_memory *memory = &nexus->memory;
	struct tcmi_task_set *set;

	memory->checked_at = jiffies;
	memory->has_stalls = false;
	memory->stalled_cmds = 0;
	tcmi_pool_set_stalled(memory->pool, 0);
	list_for_each_entry(set, &nexus->task_sets, node)
		examine(set);
}

/* The timer also brings another attempt for commands that wait for a full logical unit. */
void tcmi_memory_watch_stalls(struct tcmi_nexus *nexus)
{
	struct tcmi_nexus_memory *memory = &nexus->memory;
	struct tcmi_task_set *set;

	if (!memory->running && !memory->has_stalls && list_empty(&nexus->waiting))
		return;
	if (jiffies - memory->checked_at >= STALL_TIME)
		find_stalls(nexus);
	/* A LUN's own rate limit is known to hold it up, so the other LUNs need not wait to see. */
	list_for_each_entry(set, &nexus->waiting, waiting)
		if (set->throttled && !set->stalled)
			mark_stalled(set);
	tcmi_transport->wake(nexus, max_t(long, memory->checked_at + STALL_TIME - jiffies, 1));
}
