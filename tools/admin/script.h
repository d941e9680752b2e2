/* SPDX-License-Identifier: GPL-2.0 */
/* A plan as a shell script, which outlasts this command and a boot. */
#ifndef _ADMIN_SCRIPT_H
#define _ADMIN_SCRIPT_H

#include "driver.h"
#include "plan.h"

char *script_name(const struct driver *driver);
int script_write(const char *path, const struct plan *plan, const struct driver *driver);

#endif
