// SPDX-License-Identifier: GPL-2.0
/*
 * This file decides which CPU serves which session. New sessions even out the numbers, and once a
 * second an active session moves if that evens out the work.
 */
#include <linux/percpu.h>
#include <linux/sizes.h>

#include "node/cpus.h"
#include "session/registry.h"

/*
 * Work is counted in commands a second, and BYTES_PER_COMMAND bytes count as one command. All
 * sessions beyond WORK_MAX count alike, or else a CPU that slows them would seem less busy.
 */
#define BYTES_PER_COMMAND	SZ_16K
#define WORK_MIN		8
#define WORK_MAX		512

/**
 * struct load - what one CPU serves. Discovery sessions do not count.
 * @sessions: the number of its sessions
 * @work: the sum of their rates of work
 */
struct load {
	unsigned int sessions;
	unsigned int work;
};

/* This lock guards the loads. It nests inside a session's lock. */
static DEFINE_SPINLOCK(cpus_lock);
static DEFINE_PER_CPU(struct load, loads);

/* An active session compares CPUs by their work first, and an idle one by their sessions. */
static u64 load_of(unsigned int cpu, const struct tcmi_session *sess)
{
	const struct load *load = per_cpu_ptr(&loads, cpu);

	return sess->work_rate ? (u64)load->work << 32 | load->sessions :
				 (u64)load->sessions << 32 | load->work;
}

static unsigned int least_loaded_cpu(const struct tcmi_session *sess)
{
	unsigned int cpu, best = nr_cpu_ids;

	for_each_cpu_and(cpu, &tcmi_cpus_allowed, cpu_online_mask)
		if (best == nr_cpu_ids || load_of(cpu, sess) < load_of(best, sess))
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

void tcmi_balance_add(struct tcmi_session *sess)
{
	sess->work_since = jiffies;
	spin_lock(&cpus_lock);
	sess->cpu = least_loaded_cpu(sess);
	count(sess, 1);
	spin_unlock(&cpus_lock);
}

void tcmi_balance_remove(struct tcmi_session *sess)
{
	spin_lock(&cpus_lock);
	count(sess, -1);
	spin_unlock(&cpus_lock);
}

/* Returns the work since the last measurement, however long the session was idle before it. */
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

/* The loads must not include @sess. A move must gain so much that it is not undone at once. */
static bool should_move(const struct tcmi_session *sess, unsigned int cpu)
{
	const struct load *here = per_cpu_ptr(&loads, sess->cpu), *there = per_cpu_ptr(&loads, cpu);

	if (!cpumask_test_cpu(sess->cpu, &tcmi_cpus_allowed) || !cpu_online(sess->cpu))
		return true;
	if (!sess->work_rate)
		return here->sessions > there->sessions;
	return here->work > there->work + sess->work_rate / 2;
}

void tcmi_balance_session(struct tcmi_session *sess)
{
	unsigned int cpu;

	lockdep_assert_held(&sess->lock);
	if (sess->state >= TCMI_SESSION_DETACHED)
		return;
	spin_lock(&cpus_lock);
	count(sess, -1);
	sess->work_rate = measure(sess);
	cpu = least_loaded_cpu(sess);
	if (should_move(sess, cpu))
		WRITE_ONCE(sess->cpu, cpu);
	count(sess, 1);
	spin_unlock(&cpus_lock);
}
