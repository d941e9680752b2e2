/* SPDX-License-Identifier: GPL-2.0 */
/* Makes and removes this gateway's TPG in a target, as changes that can be undone. */
#ifndef _APPLY_TPG_H
#define _APPLY_TPG_H

#include "file/config.h"

/* The backstores of the target's images must exist already. */
void tpg_make(const struct config *config, const struct target *target);
/* Removes the portals that @gateway lacks, or all of them if it is NULL. */
void tpg_close_portals(const char *tpg, const struct gateway *gateway);
/* Removes the hosts and LUNs that @config lacks. */
void tpg_prune(const struct config *config, const struct target *target);
/* Removes the TPG, and its target if that has no other. A TPG with a foreign LUN is left alone. */
void tpg_remove(const struct config *config, const struct target *target);

#endif
