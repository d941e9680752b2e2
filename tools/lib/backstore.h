/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel shows of a backstore, whose directory in configfs is @path, and of its disk. */
#ifndef _LIB_BACKSTORE_H
#define _LIB_BACKSTORE_H

#include <stdbool.h>

/* Returns the core's number for the backstore, which no later one gets, or -1. */
long backstore_index(const char *path);
/* Returns whether the driver leaves the backstore's reservations to an arbiter. */
bool backstore_is_shared(const char *path);
/* Returns the unit serial number, which may be empty. The caller frees it. */
char *backstore_serial(const char *path);
/* Returns the kernel's name for its block device, or an empty string. The caller frees it. */
char *backstore_disk(const char *path);
/* Returns how many requests the block device @name has in flight, or -1. */
int disk_in_flight(const char *name);

#endif
