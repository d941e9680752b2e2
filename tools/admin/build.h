/* SPDX-License-Identifier: GPL-2.0 */
/* Makes in configfs what a plan describes, and removes it. */
#ifndef _ADMIN_BUILD_H
#define _ADMIN_BUILD_H

#include "plan.h"

int build_value(const struct step *step, const char *path);
int build_layers(struct plan *plan, unsigned int layers);
void build_restore_rcu(void);

int remove_plan(const struct plan *plan);
int remove_fabric(const char *fabric);
int remove_scratch(void);

#endif
