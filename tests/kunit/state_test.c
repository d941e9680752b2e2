// SPDX-License-Identifier: GPL-2.0
/* Every pair of state and event, against what the states promise. */
#include <kunit/test.h>

#include "scsi/state.h"

struct pair {
	enum tcmi_state state;
	enum tcmi_event event;
};

/* Steps through all pairs, starting from one that is zeroed. */
static bool next_pair(struct pair *p)
{
	if (p->state == TCMI_NEVER || ++p->event == TCMI_EVENT_COUNT) {
		p->state++;
		p->event = 0;
	}
	return p->state < TCMI_STATE_COUNT;
}

static void expect(struct kunit *test, struct pair p, bool holds)
{
	KUNIT_EXPECT_TRUE_MSG(test, holds, "state %d, event %d", p.state, p.event);
}

static enum tcmi_state outcome(struct pair p)
{
	return tcmi_next_state(p.state, p.event);
}

static bool gets_no_status(enum tcmi_state state)
{
	return state == TCMI_DRAINING || state == TCMI_ABORTING || state == TCMI_FORGOTTEN ||
	       state == TCMI_LOST || state == TCMI_GONE;
}

/* Where the callers raise each event. */
static bool can_happen(enum tcmi_state state, enum tcmi_event event)
{
	bool awaits_data = state == TCMI_ENABLED || state == TCMI_DRAINING;

	switch (event) {
	case TCMI_DELIVER:
		return state == TCMI_ARRIVING;
	case TCMI_ENABLE:
		return state == TCMI_DORMANT;
	case TCMI_RUN:
		return state == TCMI_ENABLED;
	case TCMI_FAIL:
		return awaits_data || state == TCMI_DORMANT;
	case TCMI_DRAIN:
		return awaits_data;
	case TCMI_WITHDRAW:
		return tcmi_state_in_backend(state) && !gets_no_status(state);
	case TCMI_RETURN:
	case TCMI_AWAIT:
		return tcmi_state_in_backend(state);
	case TCMI_SPARE:
		return state == TCMI_ABORTING;
	case TCMI_ABORT:
		return state != TCMI_ARRIVING && state != TCMI_GONE;
	default:
		return state != TCMI_GONE;
	}
}

static void each_event_has_an_outcome_exactly_where_it_can_happen(struct kunit *test)
{
	for (struct pair p = {}; next_pair(&p);) {
		enum tcmi_state to = outcome(p);

		expect(test, p, (to != TCMI_NEVER) == can_happen(p.state, p.event));
		expect(test, p, to < TCMI_STATE_COUNT && to != TCMI_ARRIVING);
	}
}

static void a_command_enters_and_leaves_its_backend_only_when_it_really_does(struct kunit *test)
{
	for (struct pair p = {}; next_pair(&p);) {
		bool before = tcmi_state_in_backend(p.state);
		bool after = tcmi_state_in_backend(outcome(p));

		if (!can_happen(p.state, p.event))
			continue;
		expect(test, p, (!before && after) == (p.event == TCMI_RUN));
		expect(test, p,
		       (before && !after) == (p.event == TCMI_RETURN || p.event == TCMI_WITHDRAW));
		/* Entering this state is what submits it. */
		expect(test, p, (outcome(p) == TCMI_RUNNING) == (p.event == TCMI_RUN));
	}
}

static void only_its_end_takes_a_status_away_and_only_giving_up_restores_it(struct kunit *test)
{
	for (struct pair p = {}; next_pair(&p);) {
		bool ends = p.event == TCMI_DRAIN || p.event == TCMI_ABORT ||
			    p.event == TCMI_CANCEL || p.event == TCMI_LOSE;
		bool silent = p.event != TCMI_SPARE && (ends || gets_no_status(p.state));

		if (can_happen(p.state, p.event))
			expect(test, p, gets_no_status(outcome(p)) == silent);
	}
}

static void a_command_that_is_given_up_cannot_be_spared(struct kunit *test)
{
	for (struct pair p = {}; next_pair(&p);) {
		bool for_good = p.state == TCMI_FORGOTTEN || p.state == TCMI_LOST ||
				p.event == TCMI_CANCEL || p.event == TCMI_LOSE;

		if (for_good)
			expect(test, p, outcome(p) != TCMI_ABORTING);
	}
}

static void a_lost_command_holds_its_task_set_until_it_is_back(struct kunit *test)
{
	for (struct pair p = {}; next_pair(&p);) {
		bool lost = (p.state == TCMI_LOST && p.event != TCMI_RETURN) ||
			    (tcmi_state_in_backend(p.state) && p.event == TCMI_LOSE);

		if (can_happen(p.state, p.event))
			expect(test, p, (outcome(p) == TCMI_LOST) == lost);
	}
}

static void a_tmf_waits_for_all_that_it_has_touched_in_a_backend(struct kunit *test)
{
	for (struct pair p = {}; next_pair(&p);) {
		enum tcmi_state to = outcome(p);

		if (tcmi_state_in_backend(p.state) && tcmi_state_in_backend(to))
			expect(test, p, tcmi_state_is_awaited(to));
	}
}

static void every_state_is_reached_and_leads_to_the_end(struct kunit *test)
{
	unsigned long reached = BIT(TCMI_ARRIVING), ending = BIT(TCMI_GONE);
	const unsigned long all = GENMASK(TCMI_GONE, TCMI_ARRIVING);
	int round;

	for (round = 0; round < TCMI_STATE_COUNT; round++) {
		for (struct pair p = {}; next_pair(&p);) {
			enum tcmi_state to = outcome(p);

			if (to != TCMI_NEVER && (reached & BIT(p.state)))
				reached |= BIT(to);
			if (ending & BIT(to))
				ending |= BIT(p.state);
		}
	}
	KUNIT_EXPECT_EQ(test, reached, all);
	KUNIT_EXPECT_EQ(test, ending, all);
}

static struct kunit_case state_cases[] = {
	KUNIT_CASE(each_event_has_an_outcome_exactly_where_it_can_happen),
	KUNIT_CASE(a_command_enters_and_leaves_its_backend_only_when_it_really_does),
	KUNIT_CASE(only_its_end_takes_a_status_away_and_only_giving_up_restores_it),
	KUNIT_CASE(a_command_that_is_given_up_cannot_be_spared),
	KUNIT_CASE(a_lost_command_holds_its_task_set_until_it_is_back),
	KUNIT_CASE(a_tmf_waits_for_all_that_it_has_touched_in_a_backend),
	KUNIT_CASE(every_state_is_reached_and_leads_to_the_end),
	{}
};

static struct kunit_suite state_suite = {
	.name = "tcmi_state",
	.test_cases = state_cases,
};

kunit_test_suite(state_suite);
