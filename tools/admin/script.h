/* SPDX-License-Identifier: GPL-2.0 */
/* A plan as a shell script, which outlasts this command and a boot. */
#ifndef _ADMIN_SCRIPT_H
#define _ADMIN_SCRIPT_H

#include "journal.h"

char *script_name(const struct driver *driver);
int script_write(const struct move *move);

#endif
