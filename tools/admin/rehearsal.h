/* SPDX-License-Identifier: GPL-2.0 */
/* Tries a switch or a reload out while the old driver serves. */
#ifndef _ADMIN_REHEARSAL_H
#define _ADMIN_REHEARSAL_H

#include "journal.h"
#include "losses.h"

int rehearsal_clear(void);
int rehearse_load(const struct driver *driver);
int rehearse(struct move *move, struct losses *losses);

#endif
