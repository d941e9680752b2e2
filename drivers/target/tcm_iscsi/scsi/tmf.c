// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "scsi/execute.h"
#include "scsi/reservation.h"
#include "scsi/task_set.h"
#include "scsi/tmf.h"
#include "scsi/unit_attention.h"

/* After this time a function is rejected, and the initiator may escalate. */
#define TMF_TIMEOUT	(10 * HZ)

/**
 * struct scope - what a function acts on
 * @tmf: the function
 * @lu: the logical unit on which it acts in every session
 * @set: the task set of its own session for that logical unit
 * @victims: the only I_T nexuses that it acts on, or NULL for all
 * @rules: if set, it acts only on the I_T nexuses that have TCMI_RULE_ABORTED in these
 * @waiting: the last look has found a command that it waits for
 */
struct scope {
	struct tcmi_tmf *tmf;
	struct tcmi_lu *lu;
	struct tcmi_task_set *set;
	const struct tcmi_victims *victims;
	const struct tcmi_rules *rules;
	bool waiting;
};

static struct workqueue_struct *tmf_wq;

static bool is_own(const struct tcmi_task_set *set, const struct tcmi_tmf *tmf)
{
	return set->nexus == tmf->nexus && tcmi_tmf_covers(tmf, set->lun);
}

static bool is_in_scope(const struct tcmi_nexus *nexus, const struct scope *scope)
{
	if (scope->rules)
		return tcmi_rules_for(scope->rules, &nexus->state->name) & TCMI_RULE_ABORTED;
	return !scope->victims ||
	       tcmi_victims_include(scope->victims, &nexus->acl->se_acl, nexus->state->isid);
}

/* SAM-5 5.6 */
static void clear_commands(struct list_head *commands, const struct scope *scope, bool tas)
{
	struct tcmi_cmd *cmd, *next;

	list_for_each_entry_safe(cmd, next, commands, node) {
		/* One that is in the backend ends before the function does. */
		if (!tcmi_cmd_withdraw(cmd)) {
			if (scope->victims) {
				cmd->preempted = true;
				tcmi_core_cancel_write(&cmd->core);
			}
			tcmi_cmd_event(cmd, TCMI_AWAIT);
			continue;
		}
		tcmi_transport->terminated(cmd);
		if (tas) {
			cmd->status = SAM_STAT_TASK_ABORTED;
			tcmi_cmd_event(cmd, TCMI_FAIL);
		} else {
			/* The unit attention of a reset may come too late for the next command. */
			tcmi_task_set_establish_ua(cmd->set, TCMI_UA_COMMANDS_CLEARED);
			tcmi_cmd_event(cmd, TCMI_CANCEL);
		}
	}
}

/* Clears a task set of another I_T nexus, or of the same one under another LUN. */
static void clear_other_task_set(struct tcmi_task_set *set, void *data)
{
	const struct scope *scope = data;
	bool tas;

	if (!is_in_scope(set->nexus, scope) || is_own(set, scope->tmf))
		return;
	tas = tcmi_nexus_mapping(set->nexus, set->lun).tas;
	clear_commands(&set->started, scope, tas);
	clear_commands(&set->dormant, scope, tas);
	if (tcmi_tmf_is_reset(scope->tmf) || scope->victims || scope->rules)
		set->aca = false;
	/* RFC 7143 4.2.3.3 e */
	set->fence_next = true;
	tcmi_transport->cleared(set);
	tcmi_transport->wake(set->nexus, 0);
}

static bool waits_for(const struct scope *scope, const struct tcmi_cmd *cmd)
{
	if (!tcmi_state_is_awaited(cmd->state))
		return false;
	if (scope->tmf->kind == TCMI_ABORT_TASK)
		return cmd->tag == scope->tmf->tag;
	/* Two initiators may have preempted each other. */
	return !scope->victims || !tcmi_cmd_aborts_others(cmd);
}

/*
 * Asks the backend to end a command early, if it wants to be told. Otherwise the core could
 * only wait, as the caller does anyway. If this is not possible yet, the next look tries again.
 */
static void tell_backend(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;
	struct tcmi_nexus *nexus = set->nexus;

	if (!set->backstore.wants_tmr || cmd->abort_sent || cmd->pr_request ||
	    !tcmi_queue_has_submitted(&set->queue, cmd))
		return;
	/* The core finds the backend by the LUN. */
	if (tcmi_nexus_mapping(nexus, set->lun).backstore == set->backstore.id)
		cmd->abort_sent = tcmi_core_tmr_submit(&set->tmrs, nexus->se_sess, set->lun,
						       set->backstore.id, TMR_ABORT_TASK, cmd->tag);
}

/* Backends are told of each command that is left, except in a reset, of which the core tells. */
static void look_for_commands(struct tcmi_task_set *set, void *data)
{
	struct scope *scope = data;
	struct tcmi_cmd *cmd;

	if (list_empty(&set->started) || !is_in_scope(set->nexus, scope))
		return;
	list_for_each_entry(cmd, &set->started, node) {
		if (!waits_for(scope, cmd))
			continue;
		scope->waiting = true;
		if (!tcmi_tmf_is_reset(scope->tmf))
			tell_backend(cmd);
	}
}

static bool own_commands_are_back(void *data)
{
	struct scope *scope = data;
	struct tcmi_nexus *nexus = scope->tmf->nexus;
	struct tcmi_task_set *set;

	scope->waiting = false;
	mutex_lock(nexus->lock);
	list_for_each_entry(set, &nexus->task_sets, node)
		if (is_own(set, scope->tmf))
			look_for_commands(set, scope);
	mutex_unlock(nexus->lock);
	return !scope->waiting;
}

static bool all_commands_are_back(void *data)
{
	struct scope *scope = data;

	scope->waiting = false;
	tcmi_lu_visit_task_sets(scope->lu, look_for_commands, scope);
	return !scope->waiting;
}

/*
 * The core aborts all the commands that it holds, tells the backend, releases a RESERVE(6) and
 * raises unit attentions. If the LUN has been given to another backstore, that is not reset.
 */
static bool reset_has_started(void *data)
{
	const struct scope *scope = data;
	struct tcmi_task_set *set = scope->set;
	int backstore = scope->lu->backstore.id;

	return tcmi_nexus_mapping(set->nexus, set->lun).backstore != backstore ||
	       tcmi_core_tmr_submit(&set->tmrs, set->nexus->se_sess, set->lun, backstore,
				    TMR_LUN_RESET, 0);
}

static bool reset_has_ended(void *data)
{
	const struct scope *scope = data;

	return !tcmi_core_is_resetting(&scope->set->tmrs);
}

/* In TASK_INTERRUPTIBLE, a signal ends the wait too. */
static bool wait_in_state(struct tcmi_tmf *tmf, bool (*done)(void *data), void *data,
			  unsigned long deadline, unsigned int state)
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	long left;
	bool ok;

	add_wait_queue(&tcmi_tmf_progress, &wait);
	for (;;) {
		ok = done(data);
		left = deadline - jiffies;
		if (ok || left <= 0 || READ_ONCE(tmf->abandoned) ||
		    signal_pending_state(state, current))
			break;
		wait_woken(&wait, state, left);
	}
	remove_wait_queue(&tcmi_tmf_progress, &wait);
	return ok;
}

bool tcmi_tmf_wait(struct tcmi_tmf *tmf, bool (*done)(void *data), void *data,
		   unsigned long deadline)
{
	return wait_in_state(tmf, done, data, deadline, TASK_IDLE);
}

static bool wait_until(bool (*done)(void *data), struct scope *scope)
{
	return tcmi_tmf_wait(scope->tmf, done, scope, scope->tmf->deadline);
}

/*
 * A backend that wants to be told hears of the reset while it has the commands. Any other gives
 * them back first, so that a dead one does not block the workers that the core shares.
 */
static bool reset(struct scope *scope)
{
	bool tell = scope->lu->backstore.wants_tmr;

	return (tell || wait_until(all_commands_are_back, scope)) &&
	       wait_until(reset_has_started, scope) && wait_until(reset_has_ended, scope) &&
	       (!tell || wait_until(all_commands_are_back, scope));
}

/* Acts on the other I_T nexuses of one logical unit, and then resets it if that is asked for. */
static bool clear_lun(struct tcmi_tmf *tmf, u64 lun)
{
	struct tcmi_nexus *nexus = tmf->nexus;
	struct tcmi_mapping mapping = tcmi_nexus_mapping(nexus, lun);
	struct scope scope = { tmf };
	bool performed;

	if (mapping.backstore == TCMI_NO_BACKSTORE)
		return true;
	mutex_lock(nexus->lock);
	scope.set = tcmi_nexus_task_set(nexus, lun, &mapping);
	if (scope.set)
		scope.lu = tcmi_lu_find(scope.set->backstore.id);
	mutex_unlock(nexus->lock);
	if (!scope.set)
		return tcmi_nexus_mapping(nexus, lun).backstore == TCMI_NO_BACKSTORE;

	tcmi_lu_visit_task_sets(scope.lu, clear_other_task_set, &scope);
	performed = tcmi_tmf_is_reset(tmf) ? reset(&scope) :
					     wait_until(all_commands_are_back, &scope);
	tcmi_lu_put(scope.lu);
	return performed;
}

/* The function is a task of its session, which therefore stays attached meanwhile. */
bool tcmi_tmf_perform(struct tcmi_tmf *tmf)
{
	struct scope scope = { tmf };
	u64 lun;

	if (tmf->kind == TCMI_TARGET_RESET) {
		for (lun = 0; tcmi_core_next_lun(&tmf->nexus->acl->se_acl, &lun); lun++)
			if (!clear_lun(tmf, lun))
				return false;
	} else if (tmf->kind >= TCMI_CLEAR_TASK_SET && !clear_lun(tmf, tmf->lun)) {
		return false;
	}
	return wait_until(own_commands_are_back, &scope);
}

void tcmi_tmf_start(struct tcmi_tmf *tmf, work_func_t work)
{
	struct tcmi_nexus *nexus = tmf->nexus;
	struct tcmi_task_set *set;

	list_for_each_entry(set, &nexus->task_sets, node)
		if (tcmi_tmf_is_reset(tmf) && tcmi_tmf_covers(tmf, set->lun))
			set->aca = false;
	list_add_tail(&tmf->node, &nexus->tmfs);
	nexus->tmf_count++;
	tmf->deadline = jiffies + TMF_TIMEOUT;
	INIT_WORK(&tmf->work, work);
	queue_work(tmf_wq, &tmf->work);
}

void tcmi_tmf_abandon(struct tcmi_tmf *tmf)
{
	WRITE_ONCE(tmf->abandoned, true);
	wake_up_all(&tcmi_tmf_progress);
}

/*
 * A command that is still in its backend has not been aborted after all, and will get its
 * status. Other commands may be gone, which the initiator must hear before more run.
 */
static void give_up(struct tcmi_tmf *tmf)
{
	const struct scope scope = { tmf };
	struct tcmi_task_set *set;
	struct tcmi_cmd *cmd;

	list_for_each_entry(set, &tmf->nexus->task_sets, node) {
		if (!is_own(set, tmf))
			continue;
		list_for_each_entry(cmd, &set->started, node)
			if (cmd->state == TCMI_ABORTING && waits_for(&scope, cmd))
				tcmi_cmd_event(cmd, TCMI_SPARE);
		if (tmf->kind != TCMI_ABORT_TASK)
			tcmi_task_set_establish_ua(set, TCMI_UA_COMMANDS_LOST);
	}
}

/* This is called when the function's worker has finished, before the response is sent. */
void tcmi_tmf_end(struct tcmi_tmf *tmf, bool performed)
{
	struct tcmi_task_set *set;

	list_for_each_entry(set, &tmf->nexus->task_sets, node)
		if (is_own(set, tmf))
			tcmi_ua_look_again(set);
	list_del_init(&tmf->node);
	tmf->nexus->tmf_count--;
	if (!performed)
		give_up(tmf);
}

/* SAM-5 7.4: this aborts the ACA task, unless that has reached the core. */
void tcmi_clear_aca(struct tcmi_nexus *nexus, u64 lun)
{
	struct tcmi_task_set *set;

	list_for_each_entry(set, &nexus->task_sets, node) {
		if (set->lun != lun)
			continue;
		set->aca = false;
		if (set->aca_task && tcmi_state_takes_data(set->aca_task->state))
			tcmi_cmd_event(set->aca_task, TCMI_CANCEL);
	}
}

/* GOOD promises that no write of the victims lands any more, so this has no deadline. */
static void preemption_work(struct work_struct *work)
{
	struct tcmi_cmd *cmd = container_of(work, struct tcmi_cmd, work);
	struct tcmi_tmf tmf = {
		.kind = TCMI_CLEAR_TASK_SET,
		.nexus = cmd->set->nexus,
		.lun = cmd->lun,
		.deadline = jiffies + MAX_JIFFY_OFFSET,
	};
	struct scope scope = { &tmf, cmd->set->lu, cmd->set, cmd->preemption->victims };

	tcmi_tmr_slot_release(&cmd->preemption->slot);
	/* A reset may have been waiting for that slot. */
	wake_up_all(&tcmi_tmf_progress);
	if (scope.victims && tcmi_core_status(&cmd->core) == SAM_STAT_GOOD) {
		tcmi_lu_visit_task_sets(scope.lu, clear_other_task_set, &scope);
		wait_until(all_commands_are_back, &scope);
	}
	kvfree(scope.victims);
	kfree(cmd->preemption);
	tcmi_transport->hand_back(cmd);
}

/* The core has released a PREEMPT AND ABORT, in any context. This hands it back later. */
void tcmi_preemption_finish(struct tcmi_cmd *cmd)
{
	INIT_WORK(&cmd->work, preemption_work);
	queue_work(cmd->set->lu->workers.wq, &cmd->work);
}

struct enforcement {
	struct scope scope;
	const struct tcmi_shared *shared;
};

static bool victims_are_back_or_unshared(void *data)
{
	struct enforcement *enforcement = data;

	return all_commands_are_back(&enforcement->scope) ||
	       tcmi_shared_has_ended(enforcement->shared);
}

/* In an arbiter's thread, this ends the commands of the victims of the rules that are in force. */
int tcmi_preempt_by_rules(struct tcmi_shared *shared)
{
	struct tcmi_tmf tmf = { .kind = TCMI_CLEAR_TASK_SET };
	struct enforcement enforcement = { { &tmf, .rules = shared->rules }, shared };
	bool aborts = shared->rules->flags & TCMI_RULE_ABORTED;
	struct scope *scope = &enforcement.scope;

	lockdep_assert_held(&shared->enforcing);
	if (aborts || shared->unfinished)
		scope->lu = tcmi_lu_find(shared->backstore);
	if (!scope->lu)
		return 0;
	if (aborts)
		tcmi_lu_visit_task_sets(scope->lu, clear_other_task_set, scope);
	/* The earlier victims are not known any more, but their commands are still awaited. */
	if (shared->unfinished)
		scope->rules = NULL;
	wait_in_state(&tmf, victims_are_back_or_unshared, &enforcement, jiffies + MAX_JIFFY_OFFSET,
		      TASK_INTERRUPTIBLE);
	tcmi_lu_put(scope->lu);
	shared->unfinished = scope->waiting;
	return !scope->waiting ? 0 : tcmi_shared_has_ended(shared) ? -ENODEV : -ERESTARTSYS;
}

int tcmi_tmfs_init(void)
{
	tmf_wq = alloc_workqueue("tcmi_abort", WQ_UNBOUND, WQ_MAX_ACTIVE);
	return tmf_wq ? 0 : -ENOMEM;
}

void tcmi_tmfs_exit(void)
{
	destroy_workqueue(tmf_wq);
}
