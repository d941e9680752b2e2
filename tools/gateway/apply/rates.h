/* SPDX-License-Identifier: GPL-2.0 */
/* Sets the rate limits of a TPG and its ACLs, as changes that can be undone. */
#ifndef _APPLY_RATES_H
#define _APPLY_RATES_H

#include "file/config.h"

/* @previous may be NULL. A limit that neither file has stays as it was set by hand. */
void rates_set(const struct config *config, const struct config *previous,
	       const struct target *target);
/* This is for a TPG or an ACL that is about to be removed, so that an undo restores its limits. */
void rates_clear(const char *folder);

#endif
