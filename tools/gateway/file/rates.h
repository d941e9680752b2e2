/* SPDX-License-Identifier: GPL-2.0 */
/* The rate limits of a target, a group or a host. */
#ifndef _FILE_RATES_H
#define _FILE_RATES_H

#include "file/config.h"
#include "file/sections.h"

/* Fills in each of @rates that is NULL and that @section sets. It complains of a bad value. */
void rates_take(struct source *source, const struct section *section, char *rates[RATES]);

#endif
