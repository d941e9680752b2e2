// SPDX-License-Identifier: GPL-2.0
#include <linux/hashtable.h>
#include <linux/percpu.h>
#include <linux/refcount.h>
#include <linux/slab.h>

#include "compat.h"
#include "core/crew.h"

/* Beside its first worker, for which a crew competes with nobody. */
#define HELPERS_PER_CREW	127
#define HELPERS_PER_CPU		512
/* The rest are for callers that have no worker yet. */
#define HELPERS_FOR_MORE	95

/**
 * struct worker - serves one call
 * @work: does that
 * @crew: whose it is; holds a reference
 * @call: which; NULL if the first worker is free
 * @cpu: the one whose helpers count it
 */
struct worker {
	struct work_struct work;
	struct tcmi_crew *crew;
	struct tcmi_call *call;
	int cpu;
};

/**
 * struct tcmi_crew - see crew.h
 * @node: in crews
 * @backstore: the id of the one that it serves
 * @ref: for each queue and each worker
 * @lock: guards the rest, and the node of each call
 * @calls: that wait for a worker, oldest first
 * @first: the worker that it always may have
 * @helpers: how many others it has
 */
struct tcmi_crew {
	struct hlist_node node;
	int backstore;
	refcount_t ref;
	spinlock_t lock;	/* see above */
	struct list_head calls;
	struct worker first;
	unsigned int helpers;
};

/* Guards the table. */
static DEFINE_SPINLOCK(crews_lock);
static DEFINE_HASHTABLE(crews, 8);
static DEFINE_PER_CPU(atomic_t, cpu_helpers);
/* Apart, so that no number of blocked helpers keeps a first worker from running. */
static struct workqueue_struct *first_wq __read_mostly, *helper_wq __read_mostly;

static void worker_fn(struct work_struct *work);

/* A crew has fewer than half of what is left, so several dead ones leave some too. */
static struct worker *hire_helper(struct tcmi_crew *crew, int cpu)
{
	atomic_t *hired = per_cpu_ptr(&cpu_helpers, cpu);
	struct worker *worker = NULL;

	if (crew->helpers == HELPERS_PER_CREW)
		return NULL;
	if (atomic_inc_return(hired) + 2 * crew->helpers < HELPERS_PER_CPU)
		worker = kmalloc(sizeof(*worker), GFP_NOWAIT | __GFP_NOWARN);
	if (!worker) {
		atomic_dec(hired);
		return NULL;
	}
	INIT_WORK(&worker->work, worker_fn);
	worker->crew = crew;
	worker->cpu = cpu;
	crew->helpers++;
	return worker;
}

/* Fails only while the first worker is out, whose return gives the call another chance. */
static bool answer(struct tcmi_crew *crew, struct tcmi_call *call)
{
	bool first = !crew->first.call;
	struct worker *worker = first ? &crew->first : hire_helper(crew, call->cpu);

	lockdep_assert_held(&crew->lock);
	if (unlikely(!worker))
		return false;
	if (unlikely(!list_empty(&call->node)))
		list_del_init(&call->node);
	worker->call = call;
	refcount_inc(&crew->ref);
	queue_work_on(call->cpu, first ? first_wq : helper_wq, &worker->work);
	return true;
}

static void answer_waiting(struct tcmi_crew *crew)
{
	while (unlikely(!list_empty(&crew->calls)) &&
	       answer(crew, list_first_entry(&crew->calls, struct tcmi_call, node)))
		;
}

static void worker_fn(struct work_struct *work)
{
	struct worker *worker = container_of(work, struct worker, work);
	struct tcmi_crew *crew = worker->crew;
	bool helper = worker != &crew->first;

	worker->call->serve(worker->call);

	spin_lock(&crew->lock);
	worker->call = NULL;
	if (helper) {
		crew->helpers--;
		atomic_dec(per_cpu_ptr(&cpu_helpers, worker->cpu));
	}
	answer_waiting(crew);
	spin_unlock(&crew->lock);
	if (helper)
		kfree(worker);
	tcmi_crew_put(crew);
}

/* One call of @call->serve follows, in its turn, unless it is cancelled. */
void tcmi_crew_call(struct tcmi_crew *crew, struct tcmi_call *call)
{
	spin_lock(&crew->lock);
	answer_waiting(crew);
	if (unlikely(!list_empty(&crew->calls) || !answer(crew, call)))
		list_add_tail(&call->node, &crew->calls);
	spin_unlock(&crew->lock);
}

/* The same for one that has a worker already. It never waits: returns false instead. */
bool tcmi_crew_call_more(struct tcmi_crew *crew, struct tcmi_call *call)
{
	bool answered;

	spin_lock(&crew->lock);
	answered = list_empty(&crew->calls) && crew->helpers < HELPERS_FOR_MORE &&
		   answer(crew, call);
	spin_unlock(&crew->lock);
	return answered;
}

/* Returns false if it is too late for that. */
bool tcmi_crew_cancel(struct tcmi_crew *crew, struct tcmi_call *call)
{
	bool waiting;

	spin_lock(&crew->lock);
	waiting = !list_empty(&call->node);
	list_del_init(&call->node);
	spin_unlock(&crew->lock);
	return waiting;
}

/* Whether calls are waiting. A worker should then return soon, so that they take turns. */
bool tcmi_crew_is_short(const struct tcmi_crew *crew)
{
	return !list_empty(&crew->calls);
}

/* Returns NULL without memory. */
struct tcmi_crew *tcmi_crew_get(int backstore)
{
	struct tcmi_crew *crew, *new = kzalloc(sizeof(*new), GFP_KERNEL);

	if (!new)
		return NULL;
	new->backstore = backstore;
	refcount_set(&new->ref, 1);
	spin_lock_init(&new->lock);
	INIT_LIST_HEAD(&new->calls);
	INIT_WORK(&new->first.work, worker_fn);
	new->first.crew = new;

	spin_lock(&crews_lock);
	hash_for_each_possible(crews, crew, node, backstore)
		if (crew->backstore == backstore)
			break;
	if (crew)
		refcount_inc(&crew->ref);
	else
		hash_add(crews, &new->node, backstore);
	spin_unlock(&crews_lock);
	if (crew)
		kfree(new);
	return crew ?: new;
}

void tcmi_crew_put(struct tcmi_crew *crew)
{
	if (likely(refcount_dec_not_one(&crew->ref)))
		return;
	spin_lock(&crews_lock);
	if (refcount_dec_and_test(&crew->ref)) {
		hash_del(&crew->node);
		kfree(crew);
	}
	spin_unlock(&crews_lock);
}

int tcmi_crews_init(void)
{
	first_wq = alloc_workqueue("tcmi_submit", WQ_PERCPU, WQ_MAX_ACTIVE);
	if (!first_wq)
		return -ENOMEM;
	helper_wq = alloc_workqueue("tcmi_helper", WQ_PERCPU, HELPERS_PER_CPU);
	if (helper_wq)
		return 0;
	destroy_workqueue(first_wq);
	return -ENOMEM;
}

void tcmi_crews_exit(void)
{
	destroy_workqueue(helper_wq);
	destroy_workqueue(first_wq);
}
