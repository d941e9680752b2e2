// SPDX-License-Identifier: GPL-2.0
#include <linux/percpu.h>
#include <linux/sizes.h>

#include "node/cpus.h"
#include "session/balance.h"

/*
 * Work is counted in commands a second, and so many bytes are as much as one. Beyond
 * the maximum all sessions are alike, or a CPU that slows them would seem less busy.
 */
#define BYTES_PER_COMMAND	SZ_16K
#define WORK_MIN		8
#define WORK_MAX		512

/**
 * struct load - what one CPU serves. Discovery sessions do not count.
 * @sessions: how many
 * @work: the sum of theirs
 */
struct load {
	unsigned int sessions;
	unsigned int work;
};

/* This lock guards the loads. It nests inside a session's lock. */
static DEFINE_SPINLOCK(cpus_lock);
static DEFINE_PER_CPU(struct load, loads);

/* An active session looks at the work first, and an idle one at the sessions. */
static u64 crowding(unsigned int cpu, const struct tcmi_session *sess)
{
	const struct load *load = per_cpu_ptr(&loads, cpu);

	return sess->work_rate ? (u64)load->work << 32 | load->sessions :
				 (u64)load->sessions << 32 | load->work;
}

static unsigned int emptiest_cpu(const struct tcmi_session *sess)
{
	unsigned int cpu, best = nr_cpu_ids;

	for_each_cpu_and(cpu, &tcmi_cpus_allowed, cpu_online_mask)
		if (best == nr_cpu_ids || crowding(cpu, sess) < crowding(best, sess))
			best = cpu;
	return best < nr_cpu_ids ? best : cpumask_first(cpu_online_mask);
}

static void count(const struct tcmi_session *sess, int sign)
{
	struct load *load = per_cpu_ptr(&loads, sess->cpu);

	lockdep_assert_held(&cpus_lock);
	if (sess->discovery)
		return;
	load->sessions += sign;
	load->work += sign * sess->work_rate;
}

void tcmi_cpus_add(struct tcmi_session *sess)
{
	sess->work_since = jiffies;
	spin_lock(&cpus_lock);
	sess->cpu = emptiest_cpu(sess);
	count(sess, 1);
	spin_unlock(&cpus_lock);
}

void tcmi_cpus_remove(struct tcmi_session *sess)
{
	spin_lock(&cpus_lock);
	count(sess, -1);
	spin_unlock(&cpus_lock);
}

/* Since the last call, however long the session slept before it began. */
static u32 measure(struct tcmi_session *sess)
{
	const struct tcmi_session_counters *counters = &sess->counters;
	u64 done = counters->commands +
		   (counters->read_bytes + counters->written_bytes) / BYTES_PER_COMMAND;
	u32 rate = min_t(u64, done - sess->work_done, WORK_MAX);

	if (time_before(jiffies, sess->work_since + HZ / 2))
		return sess->work_rate;
	sess->work_done = done;
	sess->work_since = jiffies;
	return rate < WORK_MIN ? 0 : rate;
}

/* With @sess itself not counted. It must gain enough that it will not come straight back. */
static bool should_move(const struct tcmi_session *sess, unsigned int cpu)
{
	const struct load *here = per_cpu_ptr(&loads, sess->cpu), *there = per_cpu_ptr(&loads, cpu);

	if (!cpumask_test_cpu(sess->cpu, &tcmi_cpus_allowed) || !cpu_online(sess->cpu))
		return true;
	if (!sess->work_rate)
		return here->sessions > there->sessions;
	return here->work > there->work + sess->work_rate / 2;
}

void tcmi_cpus_balance(struct tcmi_session *sess)
{
	unsigned int cpu;

	lockdep_assert_held(&sess->lock);
	if (sess->state >= TCMI_SESSION_DETACHED)
		return;
	spin_lock(&cpus_lock);
	count(sess, -1);
	sess->work_rate = measure(sess);
	cpu = emptiest_cpu(sess);
	if (should_move(sess, cpu))
		WRITE_ONCE(sess->cpu, cpu);
	count(sess, 1);
	spin_unlock(&cpus_lock);
}
