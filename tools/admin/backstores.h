/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _ADMIN_BACKSTORES_H
#define _ADMIN_BACKSTORES_H

#include <stdbool.h>

/* Adds to the output of "status" which backend serves, which is chosen, and why they differ. */
void backstores_show(bool json);

#endif
