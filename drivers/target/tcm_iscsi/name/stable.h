/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The spelling under which the target core knows a generated ACL. It is stored
 * with persistent reservations, so it must never change for a given name.
 */
#ifndef _TCMI_NAME_STABLE_H
#define _TCMI_NAME_STABLE_H

#include "name/name.h"

int tcmi_name_stable(const struct tcmi_name *name, char out[TCMI_NAME_MAX + 1]);

#endif
