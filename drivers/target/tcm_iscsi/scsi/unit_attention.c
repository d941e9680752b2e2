// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>

#include "scsi/unit_attention.h"
#include "target_core/pr.h"

#define OF_LOST_KEYS	(TCMI_UA(RESERVATIONS_PREEMPTED) | TCMI_UA(REGISTRATIONS_PREEMPTED))
#define OF_RESERVATIONS	(OF_LOST_KEYS | TCMI_UA(RESERVATIONS_RELEASED))

static const u16 codes[TCMI_UA_OTHER] = {
	[TCMI_UA_COMMANDS_LOST]		  = 0x477f,	/* RFC 3783 5 b */
	[TCMI_UA_COMMANDS_CLEARED]	  = 0x2f00,
	[TCMI_UA_RESET]			  = 0x2903,
	[TCMI_UA_RESERVATIONS_PREEMPTED]  = 0x2a03,
	[TCMI_UA_REGISTRATIONS_PREEMPTED] = 0x2a05,
	[TCMI_UA_RESERVATIONS_RELEASED]	  = 0x2a04,
	[TCMI_UA_ALUA_CHANGED]		  = 0x2a06,
	[TCMI_UA_CAPACITY_CHANGED]	  = 0x2a09,
	[TCMI_UA_MODE_CHANGED]		  = 0x2a01,
	[TCMI_UA_INQUIRY_CHANGED]	  = 0x3f03,
	[TCMI_UA_LUNS_CHANGED]		  = 0x3f0e,
	[TCMI_UA_PREVIOUS_CONFLICT]	  = 0x2c09,
};

/* Until this is set, a new I_T nexus need not look for losses among its siblings. */
static bool writes_were_lost;

u32 tcmi_ua_sense(const struct tcmi_ua_queue *queue, enum tcmi_ua ua)
{
	return TCMI_SENSE(UNIT_ATTENTION, 0, 0) | (ua == TCMI_UA_OTHER ? queue->other : codes[ua]);
}

void tcmi_ua_establish(struct tcmi_ua_queue *queue, unsigned long uas)
{
	set_mask_bits(&queue->pending, 0, uas);
	set_mask_bits(&queue->fresh, 0, uas);
}

/* An I_T nexus is not told of the changes that its own command makes. */
static void establish_unless_own(struct tcmi_ua_queue *queue, unsigned long uas)
{
	unsigned long own = READ_ONCE(queue->own);

	set_mask_bits(&queue->deferred, 0, uas & own);
	tcmi_ua_establish(queue, uas & ~own);
}

static void compare_lu_state(struct tcmi_ua_queue *queue, const struct tcmi_lu_state *now)
{
	const struct tcmi_lu_state *old = &queue->lu;

	if (old->backstore != now->backstore) {
		set_mask_bits(&queue->pending, ~TCMI_UAS_OF_COMMANDS, 0);
		queue->registered = false;
		WRITE_ONCE(queue->losses_reported, READ_ONCE(queue->losses));
		/* The core reports this through the other LUNs, but there may be none. */
		if (old->backstore != TCMI_NO_BACKSTORE)
			tcmi_ua_establish(queue, TCMI_UA(LUNS_CHANGED));
	} else {
		if (old->last_block != now->last_block)
			tcmi_ua_establish(queue, TCMI_UA(CAPACITY_CHANGED));
		if (old->mode != now->mode && (now->mode & TCMI_MODE_EMULATED))
			tcmi_ua_establish(queue, TCMI_UA(MODE_CHANGED));
		if (old->alua != now->alua && now->alua)
			establish_unless_own(queue, TCMI_UA(ALUA_CHANGED));
	}
	queue->lu = *now;
}

/* Empties the core's queue. The code of a unit attention without a name goes to @other. */
static unsigned long take_from_core(const struct tcmi_mapped_lun *lun, u16 *other)
{
	unsigned long uas = 0;
	enum tcmi_ua ua;
	u16 code;

	while (tcmi_core_take_ua(lun, &code)) {
		for (ua = 0; ua < TCMI_UA_OTHER && codes[ua] != code; ua++)
			;
		if (ua == TCMI_UA_OTHER)
			*other = code;
		uas |= BIT(ua);
	}
	return uas;
}

/* An I_T nexus without a session is told nothing about a LUN that it has never had. */
static struct tcmi_ua_queue *queue_of(struct tcmi_nexus_state *state, u64 lun)
{
	return state->acl ? tcmi_nexus_state_queue(state, lun) : xa_load(&state->queues, lun);
}

static void mark_key(const char *isid, void *own)
{
	struct tcmi_nexus_state *state = tcmi_find_sibling(own, isid);

	if (state)
		state->has_key = true;
}

/* Removing a mapping removes its keys, and nobody is told of that. */
static void follow_mapping(struct tcmi_ua_queue *queue, const struct tcmi_mapped_lun *lun)
{
	queue->registered &= queue->mapped_at == lun->mapped_at;
	queue->mapped_at = lun->mapped_at;
}

/*
 * Sets has_key in each sibling of @own. The core does not say which I_T nexus has lost its key:
 * it is one that had a key and has none now. Returns whether such a one is known.
 */
static bool mark_keys(struct tcmi_nexus_state *own, const struct tcmi_mapped_lun *lun)
{
	bool any_isid = tcmi_core_is_registered(lun, ""), loser_is_known = false;
	struct tcmi_nexus_state *state;
	struct tcmi_ua_queue *queue;

	tcmi_for_each_sibling(state, own)
		state->has_key = any_isid;
	tcmi_core_visit_registrations(lun, mark_key, own);
	tcmi_for_each_sibling(state, own) {
		queue = queue_of(state, lun->lun);
		if (queue)
			follow_mapping(queue, lun);
		loser_is_known |= queue && queue->registered && !state->has_key;
	}
	return loser_is_known;
}

/* Gives the core's unit attentions for an ACL to those of its I_T nexuses that they concern. */
static void distribute(struct tcmi_nexus_state *own, const struct tcmi_mapped_lun *lun)
{
	struct tcmi_nexus_state *state;
	struct tcmi_ua_queue *queue;
	bool loser_is_known;
	unsigned long uas;
	u16 other = 0;

	uas = take_from_core(lun, &other);
	mutex_lock(&tcmi_nexus_states_lock);
	loser_is_known = (uas & OF_RESERVATIONS) && mark_keys(own, lun);
	tcmi_for_each_sibling(state, own) {
		queue = queue_of(state, lun->lun);
		if (!queue)
			continue;
		compare_lu_state(queue, &lun->state);
		queue->other = other ?: queue->other;
		/* The I_T nexus that has had a conflict establishes that unit attention itself. */
		tcmi_ua_establish(queue, uas & ~(OF_RESERVATIONS | TCMI_UA(PREVIOUS_CONFLICT)));
		if (state->has_key) {
			establish_unless_own(queue, uas & TCMI_UA(RESERVATIONS_RELEASED));
		} else if ((uas & OF_LOST_KEYS) && (queue->registered || !loser_is_known)) {
			establish_unless_own(queue, uas & OF_LOST_KEYS);
			queue->registered = false;
		}
	}
	mutex_unlock(&tcmi_nexus_states_lock);
}

/**
 * struct update - the state of one call of tcmi_ua_update()
 * @nexus: the I_T nexus
 * @luns: the number of LUNs so far
 * @first_lun: the first of them
 * @inventory: a hash of them, which is never 0
 */
struct update {
	struct tcmi_nexus *nexus;
	unsigned int luns;
	unsigned int first_lun;
	u32 inventory;
};

static void update_lun(const struct tcmi_mapped_lun *lun, void *data)
{
	struct update *update = data;
	struct tcmi_nexus *nexus = update->nexus;
	struct tcmi_ua_queue *queue = tcmi_nexus_state_queue(nexus->state, lun->lun);

	if (lun->has_ua || tcmi_lu_states_differ(&queue->lu, &lun->state)) {
		/* While a unit attention is in neither queue, commands must wait for the mutex. */
		WRITE_ONCE(nexus->acl->updating_uas, true);
		/* This pairs with the first barrier in lun_has_changed(). */
		smp_wmb();
		compare_lu_state(queue, &lun->state);
		if (lun->has_ua)
			distribute(nexus->state, lun);
		/* This pairs with the second. */
		smp_store_release(&nexus->acl->updating_uas, false);
	}
	follow_mapping(queue, lun);
	if (!queue->registered)
		queue->registered = tcmi_core_is_registered(lun, nexus->state->isid);
	if (!update->luns++)
		update->first_lun = lun->lun;
	update->inventory += jhash_2words(lun->lun, lun->state.backstore, 0) << 1;
}

/* Establishes all that is due for @lun, or for TCMI_ALL_LUNS. */
void tcmi_ua_update(struct tcmi_nexus *nexus, u64 lun)
{
	struct update update = { nexus, .inventory = 1 };
	u32 old;

	tcmi_core_visit_luns(&nexus->acl->se_acl, lun, update_lun, &update);
	if (lun != TCMI_ALL_LUNS)
		return;
	WRITE_ONCE(nexus->luns, update.luns);
	WRITE_ONCE(nexus->first_lun, update.first_lun);
	old = xchg(&nexus->state->inventory, update.inventory);
	if (old && old != update.inventory)
		tcmi_ua_establish(&nexus->state->target, TCMI_UA(LUNS_CHANGED));
}

/* A host that comes back with another ISID must still learn that its writes were lost. */
static void inherit_losses(struct tcmi_nexus_state *own)
{
	struct tcmi_ua_queue *from, *to;
	struct tcmi_nexus_state *state;
	unsigned long lun;

	mutex_lock(&tcmi_nexus_states_lock);
	tcmi_for_each_sibling(state, own) {
		if (state == own)
			continue;
		xa_for_each(&state->queues, lun, from) {
			if (from->losses == from->losses_reported)
				continue;
			to = xa_load(&own->queues, lun);
			if (!to || to->lu.backstore != from->lu.backstore)
				continue;
			to->losses++;
			if (!state->acl)
				from->losses_reported = from->losses;
		}
	}
	mutex_unlock(&tcmi_nexus_states_lock);
}

/* What the core has kept for an ACL goes to a new I_T nexus only if the ACL has no other. */
void tcmi_ua_start(struct tcmi_nexus *nexus)
{
	bool new = !nexus->state->inventory, alone = READ_ONCE(nexus->acl->sessions) == 1;
	struct tcmi_ua_queue *queue;
	unsigned long lun;

	tcmi_ua_update(nexus, TCMI_ALL_LUNS);
	if (!new)
		return;
	xa_for_each(&nexus->state->queues, lun, queue) {
		WRITE_ONCE(queue->fresh, 0);
		if (!alone)
			WRITE_ONCE(queue->pending, 0);
	}
	if (READ_ONCE(writes_were_lost))
		inherit_losses(nexus->state);
}

static unsigned long uas_of_rule(u32 flags)
{
	return (flags & TCMI_RULE_RESERVATIONS_PREEMPTED ? TCMI_UA(RESERVATIONS_PREEMPTED) : 0) |
	       (flags & TCMI_RULE_REGISTRATIONS_PREEMPTED ? TCMI_UA(REGISTRATIONS_PREEMPTED) : 0) |
	       (flags & TCMI_RULE_RESERVATIONS_RELEASED ? TCMI_UA(RESERVATIONS_RELEASED) : 0);
}

/* This is called under tcmi_nexus_states_lock and a spinlock. */
void tcmi_ua_establish_by_rules(const struct tcmi_shared *shared)
{
	struct tcmi_nexus_state *state = NULL;
	struct tcmi_ua_queue *queue;
	unsigned long uas, lun;

	if (!(shared->rules->flags & TCMI_RULE_ATTENTIONS))
		return;
	while ((state = tcmi_nexus_state_next(state))) {
		uas = uas_of_rule(tcmi_rules_for(shared->rules, &state->name));
		if (!uas)
			continue;
		xa_for_each(&state->queues, lun, queue)
			if (READ_ONCE(queue->lu.backstore) == shared->backstore)
				tcmi_ua_establish(queue, uas);
	}
}

/* Makes the next flush of every I_T nexus fail. Hosts would just retry after a unit attention. */
void tcmi_ua_note_lost_writes(int backstore)
{
	struct tcmi_nexus_state *state = NULL;
	struct tcmi_ua_queue *queue;
	unsigned long lun;

	mutex_lock(&tcmi_nexus_states_lock);
	WRITE_ONCE(writes_were_lost, true);
	while ((state = tcmi_nexus_state_next(state)))
		xa_for_each(&state->queues, lun, queue)
			if (READ_ONCE(queue->lu.backstore) == backstore)
				WRITE_ONCE(queue->losses, queue->losses + 1);
	mutex_unlock(&tcmi_nexus_states_lock);
}

/* A flush has failed for lost writes. If the host has not @heard that, its next one fails too. */
void tcmi_ua_loss_reported(struct tcmi_ua_queue *queue, u32 losses, bool heard)
{
	WRITE_ONCE(queue->losses_reported, losses - !heard);
	WRITE_ONCE(writes_were_lost, true);
}

static bool is_being_updated(const struct tcmi_task_set *set)
{
	/* If the caller has seen any work of update_lun(), this sees it running or its result. */
	smp_rmb();
	/* The caller goes on to read that result. */
	return smp_load_acquire(&set->nexus->acl->updating_uas);
}

static bool lun_has_changed(const struct tcmi_task_set *set)
{
	return tcmi_core_lun_has_changed(&set->nexus->acl->se_acl, set->lun, &set->ua->lu) ||
	       is_being_updated(set);
}

/* A look at the core's queue that was made on delivery holds until the next tick has passed. */
static bool is_still_clear(struct tcmi_cmd *cmd)
{
	unsigned long age = jiffies - cmd->clear_at;

	cmd->clear_at = 0;
	return age <= 1 && cmd->effect >= TCMI_EFFECT_READ &&
	       !tcmi_core_cmd_lu_has_changed(&cmd->core, &cmd->set->ua->lu) &&
	       !is_being_updated(cmd->set) && !READ_ONCE(cmd->set->ua->pending);
}

/* No earlier look holds for the commands that have waited for a reset. */
void tcmi_ua_look_again(struct tcmi_task_set *set)
{
	struct tcmi_cmd *cmd;

	WRITE_ONCE(set->ua_checked_at, jiffies - 1);
	list_for_each_entry(cmd, &set->dormant, node)
		cmd->clear_at = 0;
}

void tcmi_ua_begin_change(struct tcmi_cmd *cmd)
{
	WRITE_ONCE(cmd->set->ua->own,
		   cmd->cdb[0] == MAINTENANCE_OUT ? TCMI_UA(ALUA_CHANGED) : OF_RESERVATIONS);
}

static void finish_own_change(const struct tcmi_mapped_lun *lun, void *data)
{
	struct tcmi_task_set *set = data;
	struct update update = { set->nexus };

	update_lun(lun, &update);
	/* The I_T nexus knows if it has given up its own key. */
	set->ua->registered = tcmi_core_is_registered(lun, set->nexus->state->isid);
}

static void update_task_set(struct tcmi_task_set *set, void *unused)
{
	if (lun_has_changed(set))
		tcmi_ua_update(set->nexus, set->lun);
}

/*
 * Who is told of a change depends on who has a key at that moment, and two changes of an ALUA
 * state may cancel out. So the other sessions are brought up to date before the next change.
 */
void tcmi_ua_end_change(struct tcmi_cmd *cmd, bool succeeded)
{
	struct tcmi_task_set *set = cmd->set;
	unsigned long deferred;

	tcmi_core_visit_luns(&set->nexus->acl->se_acl, set->lun, finish_own_change, set);
	WRITE_ONCE(set->ua->own, 0);
	deferred = xchg(&set->ua->deferred, 0);
	if (succeeded)
		tcmi_lu_visit_task_sets(set->lu, update_task_set, NULL);
	else
		tcmi_ua_establish(set->ua, deferred);
}

/* An I_T nexus is told only once that its LUNs have changed, through whichever it uses. */
void tcmi_ua_luns_reported(struct tcmi_nexus_state *state)
{
	struct tcmi_ua_queue *queue;
	unsigned long lun;

	xa_for_each(&state->queues, lun, queue)
		clear_bit(TCMI_UA_LUNS_CHANGED, &queue->pending);
	clear_bit(TCMI_UA_LUNS_CHANGED, &state->target.pending);
}

/*
 * Answers @cmd with the first unit attention @among those that are pending, and returns true.
 * Returns false if the command may run. Several workers may be in here at once.
 */
bool tcmi_ua_report(struct tcmi_cmd *cmd, unsigned long among)
{
	struct tcmi_ua_queue *queue = cmd->set->ua;
	bool asks = cmd->cdb[0] == REQUEST_SENSE;
	bool clears = asks || !(READ_ONCE(queue->lu.mode) & TCMI_MODE_UA_INTERLOCK);
	unsigned long pending;
	enum tcmi_ua first;

	if (cmd->cdb[0] == INQUIRY || cmd->cdb[0] == REPORT_LUNS)
		return false;
	/* The core refuses descriptor format, so the unit attention must stay. */
	if (asks && ((cmd->cdb[1] & TCMI_REQUEST_SENSE_DESC) || cmd->write))
		return false;
	do {
		pending = READ_ONCE(queue->pending) & among;
		if (!pending)
			return false;
		first = __ffs(pending);
	} while (clears && !test_and_clear_bit(first, &queue->pending));

	if (clears)
		cmd->ua = BIT(first);
	if (clears && first == TCMI_UA_LUNS_CHANGED)
		tcmi_ua_luns_reported(cmd->set->nexus->state);
	if (asks)
		tcmi_cmd_return_sense(cmd, tcmi_ua_sense(queue, first));
	else
		tcmi_cmd_check_condition(cmd, tcmi_ua_sense(queue, first) |
					      tcmi_sense_format(&queue->lu));
	cmd->answered = true;
	return true;
}

/* This is tcmi_ua_report() for a command that the core is about to execute. */
bool tcmi_ua_look_and_report(struct tcmi_cmd *cmd)
{
	struct tcmi_task_set *set = cmd->set;
	struct tcmi_nexus *nexus = set->nexus;
	u32 serial = READ_ONCE(nexus->serial);

	if (unlikely(cmd->clear_at) && is_still_clear(cmd))
		return false;
	if (unlikely(lun_has_changed(set)))
		tcmi_ua_update(nexus, set->lun);
	WRITE_ONCE(set->ua_checked_at, jiffies);
	/* Whoever skips the look because of this must see what it has found. */
	smp_store_release(&set->ua_checked, serial);
	if (likely(!READ_ONCE(set->ua->pending) && cmd->cdb[0] != REPORT_LUNS))
		return false;

	/* The core has queued this one for every LUN, and none must report it again. */
	if (cmd->cdb[0] == REPORT_LUNS || test_bit(TCMI_UA_LUNS_CHANGED, &set->ua->pending))
		tcmi_ua_update(nexus, TCMI_ALL_LUNS);
	if (cmd->cdb[0] == REPORT_LUNS && !(set->ua->lu.mode & TCMI_MODE_UA_INTERLOCK)) {
		cmd->ua = READ_ONCE(set->ua->pending) & TCMI_UA(LUNS_CHANGED);
		tcmi_ua_luns_reported(nexus->state);
	}
	return tcmi_ua_report(cmd, ~TCMI_UAS_OF_COMMANDS);
}
