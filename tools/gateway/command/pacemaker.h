/* SPDX-License-Identifier: GPL-2.0 */
/* Prints Pacemaker's configuration for a gateway's file. */
#ifndef _COMMAND_PACEMAKER_H
#define _COMMAND_PACEMAKER_H

#include "file/config.h"

/* Prints XML for "cibadmin --modify --allow-create". Reports its errors and returns -1. */
int pacemaker_print(const struct config *config);

#endif
