// SPDX-License-Identifier: GPL-2.0
/* Every pair of state and event, against what the states promise. */
#include <kunit/test.h>

#include "sam/fate.h"

#define for_each_pair(state, event) \
	for (enum tcmi_state state = TCMI_ARRIVING; state < TCMI_STATE_COUNT; state++) \
		for (enum tcmi_event event = 0; event < TCMI_EVENT_COUNT; event++)

#define EXPECT(test, condition, state, event) \
	KUNIT_EXPECT_TRUE_MSG(test, condition, "state %d, event %d", state, event)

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
	for_each_pair(state, event) {
		enum tcmi_state to = tcmi_fates[event][state];

		EXPECT(test, (to != TCMI_NEVER) == can_happen(state, event), state, event);
		EXPECT(test, to < TCMI_STATE_COUNT && to != TCMI_ARRIVING, state, event);
	}
}

static void a_command_enters_and_leaves_its_backend_only_when_it_really_does(struct kunit *test)
{
	for_each_pair(state, event) {
		bool before = tcmi_state_in_backend(state);
		bool after = tcmi_state_in_backend(tcmi_fates[event][state]);

		if (!can_happen(state, event))
			continue;
		EXPECT(test, (!before && after) == (event == TCMI_RUN), state, event);
		EXPECT(test, (before && !after) == (event == TCMI_RETURN || event == TCMI_WITHDRAW),
		       state, event);
		/* Entering this state is what submits it. */
		EXPECT(test, (tcmi_fates[event][state] == TCMI_RUNNING) == (event == TCMI_RUN),
		       state, event);
	}
}

static void only_its_end_takes_a_status_away_and_only_giving_up_restores_it(struct kunit *test)
{
	for_each_pair(state, event) {
		bool ends = event == TCMI_DRAIN || event == TCMI_ABORT || event == TCMI_CANCEL ||
			    event == TCMI_LOSE;
		bool silent = event != TCMI_SPARE && (ends || gets_no_status(state));

		if (can_happen(state, event))
			EXPECT(test, gets_no_status(tcmi_fates[event][state]) == silent, state,
			       event);
	}
}

static void a_command_that_is_given_up_cannot_be_spared(struct kunit *test)
{
	for_each_pair(state, event) {
		bool for_good = state == TCMI_FORGOTTEN || state == TCMI_LOST ||
				event == TCMI_CANCEL || event == TCMI_LOSE;

		if (for_good)
			EXPECT(test, tcmi_fates[event][state] != TCMI_ABORTING, state, event);
	}
}

static void a_lost_command_holds_its_unit_until_it_is_back(struct kunit *test)
{
	for_each_pair(state, event) {
		bool lost = (state == TCMI_LOST && event != TCMI_RETURN) ||
			    (tcmi_state_in_backend(state) && event == TCMI_LOSE);

		if (can_happen(state, event))
			EXPECT(test, (tcmi_fates[event][state] == TCMI_LOST) == lost, state, event);
	}
}

static void a_function_waits_for_all_that_it_has_touched_in_a_backend(struct kunit *test)
{
	for_each_pair(state, event) {
		enum tcmi_state to = tcmi_fates[event][state];

		if (tcmi_state_in_backend(state) && tcmi_state_in_backend(to))
			EXPECT(test, tcmi_state_is_awaited(to), state, event);
	}
}

static void every_state_is_reached_and_leads_to_the_end(struct kunit *test)
{
	unsigned long reached = BIT(TCMI_ARRIVING), ending = BIT(TCMI_GONE);
	const unsigned long all = GENMASK(TCMI_GONE, TCMI_ARRIVING);
	int round;

	for (round = 0; round < TCMI_STATE_COUNT; round++) {
		for_each_pair(state, event) {
			enum tcmi_state to = tcmi_fates[event][state];

			if (to != TCMI_NEVER && (reached & BIT(state)))
				reached |= BIT(to);
			if (ending & BIT(to))
				ending |= BIT(state);
		}
	}
	KUNIT_EXPECT_EQ(test, reached, all);
	KUNIT_EXPECT_EQ(test, ending, all);
}

static struct kunit_case fate_cases[] = {
	KUNIT_CASE(each_event_has_an_outcome_exactly_where_it_can_happen),
	KUNIT_CASE(a_command_enters_and_leaves_its_backend_only_when_it_really_does),
	KUNIT_CASE(only_its_end_takes_a_status_away_and_only_giving_up_restores_it),
	KUNIT_CASE(a_command_that_is_given_up_cannot_be_spared),
	KUNIT_CASE(a_lost_command_holds_its_unit_until_it_is_back),
	KUNIT_CASE(a_function_waits_for_all_that_it_has_touched_in_a_backend),
	KUNIT_CASE(every_state_is_reached_and_leads_to_the_end),
	{}
};

static struct kunit_suite fate_suite = {
	.name = "tcmi_fate",
	.test_cases = fate_cases,
};

kunit_test_suite(fate_suite);
