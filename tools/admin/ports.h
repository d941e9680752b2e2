/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Enables TPGs with the relative target port numbers that they had, which hosts know from ALUA. On
 * Linux 6.1 a TPG has no number of its own.
 */
#ifndef _ADMIN_PORTS_H
#define _ADMIN_PORTS_H

#include "plan.h"

int ports_find_automatic(struct plan *plan);
int ports_enable(struct plan *plan);

#endif
