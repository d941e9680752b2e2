/* SPDX-License-Identifier: GPL-2.0 */
/* Drains by changing configfs, and undoes such a drain. These functions report their errors. */
#ifndef _ADMIN_OLD_DRAIN_H
#define _ADMIN_OLD_DRAIN_H

#include "portal_state.h"

enum drain_state old_drain_state(void);
int old_drain_shut(const char *fabric, const char *redirect);
int old_drain_undo(void);

#endif
