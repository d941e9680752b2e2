/* SPDX-License-Identifier: GPL-2.0 */
/* Compares what --target, --initiator and --backstore name. A NULL word matches everything. */
#ifndef _ADMIN_FILTER_H
#define _ADMIN_FILTER_H

#include "lib/record.h"

/* @word is the name under @key in any spelling, or as it is shown. */
bool filter_name(const char *word, const struct record *record, const char *key);
/* @word is "disk", "fileio/disk" or "/backstores/fileio/disk" for the @name "fileio/disk". */
bool filter_backstore(const char *word, const char *name);

#endif
