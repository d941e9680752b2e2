/* SPDX-License-Identifier: GPL-2.0 */
/* Making what a plan describes, and removing it. */
#ifndef _ADMIN_BUILD_H
#define _ADMIN_BUILD_H

#include "plan.h"

int build_value(const struct step *step, const char *path);
int build_layers(struct plan *plan, unsigned int layers);

int demolish_plan(const struct plan *plan);
int demolish_fabric(const char *fabric);
int demolish_scratch(void);

#endif
