/* SPDX-License-Identifier: GPL-2.0 */
/* Tells whether "tcm-iscsi drain" keeps new logins away. */
#ifndef _ADMIN_DRAIN_H
#define _ADMIN_DRAIN_H

#include "portal_state.h"

enum drain_state drain_state(void);

#endif
