/* SPDX-License-Identifier: GPL-2.0 */
/* Sets up what discovery asks of a host and tells it, as changes that can be undone. */
#ifndef _APPLY_DISCOVERY_H
#define _APPLY_DISCOVERY_H

#include "file/config.h"

/* Either file may be NULL. While neither has an account, one that was set by hand stays. */
void discovery_set_chap(const struct config *config, const struct config *previous);
/* Makes discovery through this gateway list the portals of the others too. */
void discovery_add_peers(const struct config *config, const struct target *target);
/* Stops listing the gateways that @old has for @target and @kept, which may be NULL, lacks. */
void discovery_remove_peers(const struct config *old, const struct target *target,
			    const struct config *kept);

#endif
