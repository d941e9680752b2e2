/* SPDX-License-Identifier: GPL-2.0 */
/* The file in modprobe.d that decides which driver a boot loads. */
#ifndef _ADMIN_CHOICE_H
#define _ADMIN_CHOICE_H

#include "driver.h"

const struct driver *choice_get(void);
int choice_set(const struct driver *driver);

#endif
