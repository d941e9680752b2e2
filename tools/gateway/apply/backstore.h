/* SPDX-License-Identifier: GPL-2.0 */
/* Makes and removes backstores, as changes that can be undone. */
#ifndef _APPLY_BACKSTORE_H
#define _APPLY_BACKSTORE_H

#include "store.h"

/* Returns the unit serial number that @image should have. */
const char *backstore_serial_for(const struct image *image, const struct mapping *mapping);
/* Reports an error and returns -1 if the core has reservation keys, which sharing would hide. */
int backstore_check_keys(const char *path);
/*
 * Returns whether a gateway has made the backstore, even in part, or it is a restored copy of one.
 */
bool backstore_is_ours(const char *path);
/*
 * Returns the gateway's backstores that have the name for @image, in an array that ends with NULL.
 * Those that were made after the first call are left out.
 */
const char **backstore_find_all(const struct image *image);

void backstore_make(const struct config *config, const struct image *image,
		    const struct mapping *mapping);
/* Lets hosts give space back, as far as that is safe, or stops them. */
void backstore_set_thin(const char *path, bool thin);
/* For this long, hosts get BUSY in place of any sign that a LUN is missing. */
void backstore_hold_missing_luns(unsigned int seconds);
/* Marks the backstore so that targetcli does not restore it. */
void backstore_mark(const char *path);
/*
 * Hands a running backstore's reservations to the daemon. Hosts wait until that has set the rules.
 */
void backstore_share(const char *path);
/* Removes the backstore and its LUNs. An undo brings it back as a standby. */
void backstore_remove(const char *path);

#endif
