// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "scsi/nexus_state.h"

/* These allocations are small and bounded, and a lost unit attention would go unnoticed. */
#define GFP_STATE	(GFP_KERNEL | __GFP_NOFAIL)

/* The weight of a state is the number of its queues, but at least this. */
#define WEIGHT_MIN	16
#define IDLE_WEIGHT_MAX	(4096 * WEIGHT_MIN)

/* This lock also guards the lists below. */
DEFINE_MUTEX(tcmi_nexus_states_lock);
static struct rb_root states = RB_ROOT;

/*
 * The states without a session, oldest first. Those that have lost commands are in a list of
 * their own, so that the others cannot push them out.
 */
static struct idle_list {
	struct list_head states;
	unsigned int weight;
} idle[2] = { { LIST_HEAD_INIT(idle[0].states) }, { LIST_HEAD_INIT(idle[1].states) } };

static struct tcmi_nexus_state *state_of(const struct rb_node *node)
{
	return rb_entry_safe(node, struct tcmi_nexus_state, node);
}

static int compare_hosts(const void *key, const struct rb_node *node)
{
	const struct tcmi_nexus_state *a = key, *b = state_of(node);

	if (a->tpg != b->tpg)
		return a->tpg < b->tpg ? -1 : 1;
	return strcmp(a->name.id.initiator, b->name.id.initiator);
}

struct sibling {
	const struct tcmi_nexus_state *of;
	const char *isid;
};

static int compare_sibling(const void *key, const struct rb_node *node)
{
	const struct sibling *sibling = key;

	return compare_hosts(sibling->of, node) ?: strcmp(sibling->isid, state_of(node)->isid);
}

static int compare_states(struct rb_node *a, const struct rb_node *b)
{
	return compare_sibling(&(struct sibling){ state_of(a), state_of(a)->isid }, b);
}

static void remove_from_idle(struct tcmi_nexus_state *state)
{
	list_del(&state->by_age);
	idle[state->lost_commands].weight -= state->weight;
}

static void forget(struct tcmi_nexus_state *state)
{
	struct tcmi_ua_queue *queue;
	unsigned long lun;

	remove_from_idle(state);
	rb_erase(&state->node, &states);
	xa_for_each(&state->queues, lun, queue)
		kfree(queue);
	xa_destroy(&state->queues);
	kfree(state);
}

/* Finds or makes the state for a new session. The registry admits only one session for each. */
struct tcmi_nexus_state *tcmi_nexus_state_enter(const struct tcmi_acl *acl, const u8 isid[6])
{
	struct tcmi_nexus_state *known, *state = kzalloc(sizeof(*state), GFP_STATE);
	const struct tcmi_tpg *tpg = tcmi_tpg_of(acl->se_acl.se_tpg);
	struct tcmi_arbiter_path *id = &state->name.id;

	state->tpg = tpg->serial;
	snprintf(state->isid, sizeof(state->isid), "%6phN", isid);
	strscpy_pad(id->initiator, acl->se_acl.initiatorname, sizeof(id->initiator));
	memcpy(id->isid, isid, sizeof(id->isid));
	id->tpgt = tpg->tag;
	tcmi_nexus_name_hash(&state->name);
	xa_init(&state->queues);

	mutex_lock(&tcmi_nexus_states_lock);
	known = state_of(rb_find_add(&state->node, &states, compare_states));
	if (known) {
		kfree(state);
		state = known;
		remove_from_idle(state);
	}
	state->acl = acl;
	mutex_unlock(&tcmi_nexus_states_lock);
	return state;
}

/* The state may be freed at any time after this. */
void tcmi_nexus_state_leave(struct tcmi_nexus_state *state)
{
	unsigned long lun, pending = 0;
	struct tcmi_ua_queue *queue;
	unsigned int count = 0;
	struct idle_list *list;

	mutex_lock(&tcmi_nexus_states_lock);
	xa_for_each(&state->queues, lun, queue) {
		pending |= READ_ONCE(queue->pending);
		count++;
	}
	state->acl = NULL;
	state->weight = max_t(unsigned int, count, WEIGHT_MIN);
	state->lost_commands = pending & TCMI_UAS_OF_COMMANDS;
	list = &idle[state->lost_commands];
	list_add_tail(&state->by_age, &list->states);
	list->weight += state->weight;
	while (list->weight > IDLE_WEIGHT_MAX)
		forget(list_first_entry(&list->states, struct tcmi_nexus_state, by_age));
	mutex_unlock(&tcmi_nexus_states_lock);
}

/* Iterates over all states, from NULL to NULL. */
struct tcmi_nexus_state *tcmi_nexus_state_next(struct tcmi_nexus_state *prev)
{
	lockdep_assert_held(&tcmi_nexus_states_lock);
	return state_of(prev ? rb_next(&prev->node) : rb_first(&states));
}

struct tcmi_nexus_state *tcmi_find_sibling(const struct tcmi_nexus_state *own, const char *isid)
{
	lockdep_assert_held(&tcmi_nexus_states_lock);
	return state_of(rb_find(&(struct sibling){ own, isid }, &states, compare_sibling));
}

struct tcmi_nexus_state *tcmi_next_sibling(const struct tcmi_nexus_state *own,
					   struct tcmi_nexus_state *prev)
{
	lockdep_assert_held(&tcmi_nexus_states_lock);
	/* An explicit ACL may have the name of a generated one that is still in use. */
	do
		prev = state_of(prev ? rb_next_match(own, &prev->node, compare_hosts) :
				       rb_find_first(own, &states, compare_hosts));
	while (prev && prev->acl && prev->acl != own->acl);
	return prev;
}

/* Finds or makes the queue, for a state that has a session. @lun must be mapped. */
struct tcmi_ua_queue *tcmi_nexus_state_queue(struct tcmi_nexus_state *state, u64 lun)
{
	struct tcmi_ua_queue *new, *queue = xa_load(&state->queues, lun);

	if (queue)
		return queue;
	new = kzalloc(sizeof(*new), GFP_STATE);
	new->lu.backstore = TCMI_NO_BACKSTORE;
	queue = xa_cmpxchg(&state->queues, lun, NULL, new, GFP_STATE);
	if (queue)
		kfree(new);
	return queue ?: new;
}

void tcmi_nexus_states_exit(void)
{
	while (states.rb_node)
		forget(state_of(states.rb_node));
}
