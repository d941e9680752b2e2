/* SPDX-License-Identifier: GPL-2.0 */
/* Reads and sets the driver's drain of each portal. These functions report their errors. */
#ifndef _ADMIN_PORTAL_STATE_H
#define _ADMIN_PORTAL_STATE_H

#include "lib/record.h"

enum drain_state { NOT_DRAINED, PARTLY_DRAINED, DRAINED };

/*
 * The first record stands for the portals that are yet to be made, and has no names. The list is
 * empty if the module cannot drain or is not loaded.
 */
void portal_states_read(struct records *list);
/* Returns the record for the portal whose directory is @path, or NULL. */
const struct record *portal_state_find(const struct records *list, const char *path);
bool portal_is_drained(const struct record *portal);
/* @drain is "open", "closed" or "redirect". @redirect is empty except for the last. */
int portal_state_set(const struct record *portal, const char *drain, const char *redirect);
/* Gives @portal the state that @former has. */
int portal_state_copy(const struct record *portal, const struct record *former);

/* These carry a drain across a reload. The last three do nothing unless one was saved. */
int portal_states_save(void);
void portal_states_hold(void);
int portal_states_restore(void);
int portal_states_forget(void);

#endif
