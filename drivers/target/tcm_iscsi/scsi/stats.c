// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>

#include "scsi/errors.h"
#include "scsi/stats.h"

/* The operation codes that read, write and flush do so on a device of any type. */
static enum tcmi_operation operation_of(const struct tcmi_cmd *cmd)
{
	switch (cmd->info->effect) {
	case TCMI_EFFECT_READ:
		return TCMI_OP_READ;
	case TCMI_EFFECT_WRITE:
		return TCMI_OP_WRITE;
	case TCMI_EFFECT_FLUSH:
		return TCMI_OP_FLUSH;
	default:
		return TCMI_OP_OTHER;
	}
}

static __always_inline unsigned int bucket_of(u64 ns)
{
	if (ns <= TCMI_FIRST_BUCKET_NS)
		return 0;
	return min((fls64(div_u64(ns - 1, TCMI_FIRST_BUCKET_NS)) + 1) / 2, TCMI_BUCKETS - 1);
}

static __always_inline void count_phase(struct tcmi_lun_stats *stats, enum tcmi_operation op,
					enum tcmi_phase phase, u64 ns)
{
	stats->counters.ns[op][phase] += ns;
	if (likely(stats->histograms))
		stats->histograms->buckets[op][phase][bucket_of(ns)]++;
}

static void count_times(struct tcmi_lun_stats *stats, const struct tcmi_cmd *cmd)
{
	const struct tcmi_cmd_times *times = &cmd->times;
	enum tcmi_operation op = operation_of(cmd);

	stats->counters.executed[op]++;
	count_phase(stats, op, TCMI_PHASE_WAIT,
		    times->waiting ? times->running - times->waiting : 0);
	count_phase(stats, op, TCMI_PHASE_BACKSTORE, times->returned - times->running);
}

/* A command without a status has been aborted or lost. Its time counts, as it may be the cause. */
void tcmi_stats_end(struct tcmi_cmd *cmd, bool has_status)
{
	struct tcmi_lun_stats *stats = cmd->set->stats;
	bool good = has_status && !tcmi_cmd_has_failed(cmd);
	int error = likely(good) ? TCMI_NO_ERROR : tcmi_error_record(cmd, has_status);

	if (unlikely(!stats))
		return;
	spin_lock(&stats->lock);
	WRITE_ONCE(stats->in_flight, stats->in_flight - 1);
	stats->counters.commands++;
	if (has_status)
		stats->counters.read_bytes += cmd->data_len;
	if (good && cmd->write)
		stats->counters.written_bytes += cmd->length - (cmd->overflow ? 0 : cmd->residual);
	if (unlikely(error != TCMI_NO_ERROR))
		stats->counters.errors[error]++;
	if (likely(cmd->executed))
		count_times(stats, cmd);
	spin_unlock(&stats->lock);
}

/* The first dormant command of @set has waited for a rate limit for @ns more. */
void tcmi_stats_throttle(struct tcmi_task_set *set, u64 ns)
{
	set->nexus->throttled_ns += ns;
	if (!set->stats)
		return;
	spin_lock(&set->stats->lock);
	set->stats->counters.throttled_ns += ns;
	spin_unlock(&set->stats->lock);
}
