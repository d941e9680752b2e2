/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the LUNs whose commands do not end. No driver can end a session that has such a command. */
#ifndef _ADMIN_STALL_H
#define _ADMIN_STALL_H

#include <stdbool.h>

/*
 * Waits up to @seconds for the commands that are in flight now. If some are still there by then,
 * it names their LUNs and returns true.
 */
bool stall_check(const char *fabric, double seconds);
/* Names the LUNs that may hold up the TPG at the path @tpg. */
void stall_report(const char *tpg);

#endif
