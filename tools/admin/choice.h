/* SPDX-License-Identifier: GPL-2.0 */
/* The files in modprobe.d that decide which driver and which backend a boot loads. */
#ifndef _ADMIN_CHOICE_H
#define _ADMIN_CHOICE_H

#include "driver.h"
#include "lib/backend.h"

const struct driver *choice_get(void);
int choice_set(const struct driver *driver);
int choice_set_backend(const struct backend *backend);

#endif
