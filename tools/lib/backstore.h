/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel shows of a backstore, whose directory in configfs is @path, and of its disk. */
#ifndef _LIB_BACKSTORE_H
#define _LIB_BACKSTORE_H

#include "lib/tree.h"

/* A gateway's backstores have this as their udev_path, so that targetcli does not restore them. */
#define BACKSTORE_GATEWAY_MARKER	"/" RUN_DIR "/only-tcm-iscsi-gateway-may-export-this"

/* Returns the core's number for the backstore, which no later one gets, or -1. */
long backstore_index(const char *path);
/* Returns whether the driver leaves the backstore's reservations to an arbiter. */
bool backstore_is_shared(const char *path);
/* Returns the index of each shared backstore on a line, or NULL. The caller frees that. */
char *backstore_list_shared(void);
/* Returns the unit serial number, which may be empty. The caller frees it. */
char *backstore_serial(const char *path);
/* Returns its name in targetcli, such as "block/disk". The caller frees it. */
char *backstore_name(const char *path);
/* Returns the path of a block or fileio backstore's medium, which the caller frees. */
char *backstore_medium(const char *path, long long *fileio_size);
/* Returns the kernel's name for its block device, or an empty string. The caller frees it. */
char *backstore_disk(const char *path);
/* Returns how many requests the block device @name has in flight, or -1. */
int disk_in_flight(const char *name);

#endif
