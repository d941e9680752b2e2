/* SPDX-License-Identifier: GPL-2.0 */
/* Shortens the kernel's RCU grace periods for a moment, from milliseconds to microseconds. */
#ifndef _ADMIN_GRACE_H
#define _ADMIN_GRACE_H

void grace_hurry(void);
void grace_relax(void);

#endif
