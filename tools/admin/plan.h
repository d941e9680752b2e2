/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A fabric's configuration, as the steps that build it. Backstores are not part
 * of it: they stay as they are, and so do other fabrics.
 */
#ifndef _ADMIN_PLAN_H
#define _ADMIN_PLAN_H

#include <stdbool.h>
#include <stdio.h>

enum step_kind {
	STEP_DIRECTORY,
	STEP_NAMED,	/* the directory of a target or an ACL */
	STEP_PORTAL,
	STEP_LINK,
	STEP_VALUE,
	STEP_ENABLE,
};

struct step {
	enum step_kind kind;
	char *path;
	char *value;	/* or where a link leads */
	bool dropped;	/* the other driver cannot take it */
	bool optional;	/* it may lack the file */
};

struct plan {
	struct step *steps;
	size_t count;
};

enum plan_flags {
	PLAN_SKIP_DROPPED = 1,
	PLAN_SKIP_MISSING = 2,	/* files that the driver lacks */
};

#define for_each_step(step, from) \
	for (struct plan rest_ = *(from); rest_.count-- && ((step) = rest_.steps++);)

void plan_add(struct plan *plan, enum step_kind kind, const char *path, char *value);
int plan_capture(struct plan *plan, const char *fabric);
void plan_free(struct plan *plan);
int plan_build(const struct plan *plan, unsigned int flags);
int plan_demolish(const struct plan *plan);
void plan_print_script(const struct plan *plan, FILE *file);

#endif
