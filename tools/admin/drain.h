/* SPDX-License-Identifier: GPL-2.0 */
/* Tells whether "tcm-iscsi drain" keeps new logins away. */
#ifndef _ADMIN_DRAIN_H
#define _ADMIN_DRAIN_H

enum drain_state { NOT_DRAINED, PARTLY_DRAINED, DRAINED };

enum drain_state drain_state(void);

#endif
