/* SPDX-License-Identifier: GPL-2.0 */
/* Whether the running targets are those of a plan. */
#ifndef _ADMIN_COMPARE_H
#define _ADMIN_COMPARE_H

#include "plan.h"

int compare_with_plan(const struct plan *plan);

#endif
