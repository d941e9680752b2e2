// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "compare.h"
#include "driver.h"
#include "netns.h"
#include "tree.h"

static int by_path(const void *a, const void *b)
{
	return strcmp(((const struct step *)a)->path, ((const struct step *)b)->path);
}

static int differ(const struct step *step, const char *how)
{
	warnx("/%s %s", shown(step->path), how);
	return -1;
}

static int compare_step(const struct step *step, const struct step *found)
{
	if (!found)
		return step->flags & STEP_OPTIONAL ? 0 : differ(step, "is missing");
	if (!step->value || step->flags & STEP_INEXACT || step_matches(step, found->value))
		return 0;
	if (step->layer != PORTALS)
		return differ(step, "is not as it was");
	/* Not every driver tells. */
	if (!strcmp(found->value, NETNS_UNKNOWN))
		return 0;
	return differ(step, "is in another network namespace");
}

/* Reports each difference that the plan's flags do not foresee. New files are none. */
int compare_with_plan(const struct plan *plan)
{
	struct step *step, *found;
	struct plan now = {};
	bool *expected;
	int err;

	err = plan_capture(&now, FABRIC, "*", ALL_LAYERS);
	expected = must(calloc(now.count + 1, sizeof(*expected)));
	if (now.count)
		qsort(now.steps, now.count, sizeof(*step), by_path);
	for_each_step(step, plan) {
		found = now.count ? bsearch(step, now.steps, now.count, sizeof(*step), by_path) :
				    NULL;
		if (found)
			expected[found - now.steps] = true;
		if (!(step->flags & STEP_DROPPED))
			err |= compare_step(step, found);
	}
	for_each_step(step, &now)
		if (!expected[step - now.steps] && !step_in(step, VALUE_LAYERS))
			err |= differ(step, "was not there before");
	free(expected);
	plan_free(&now);
	return err;
}
