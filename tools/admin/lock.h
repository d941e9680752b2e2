/* SPDX-License-Identifier: GPL-2.0 */
/* One switch, reload or drain at a time. */
#ifndef _ADMIN_LOCK_H
#define _ADMIN_LOCK_H

void lock_configuration(void);

#endif
