/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finds a gateway's directories in configfs. No code in this folder frees its strings, because it
 * runs in a process that ends after one apply.
 */
#ifndef _APPLY_LAYOUT_H
#define _APPLY_LAYOUT_H

#include "file/config.h"
#include "lib/tree.h"

/* This pattern, relative to TARGET_DIR, matches the LUNs of every fabric. */
#define ALL_LUNS	"*/*/tpgt_*/lun/lun_*"

/* @folder is taken literally, and @pattern as by glob(). */
#define for_each_entry(path, folder, pattern) \
	for (char **entry_ = layout_find(folder, pattern); ((path) = *entry_); entry_++)

char **layout_find(const char *folder, const char *pattern);
/* These return the link in @folder, and what it leads to; or NULL if there is none. */
const char *layout_link(const char *folder);
const char *layout_linked(const char *folder);
bool layout_leads_to(const char *folder, const char *path);
/* Returns the LUNs of a backstore, or the mapped LUNs of a LUN. The array ends with NULL. */
const char **layout_leading_to(const char *path);
/* Tells layout_leading_to() of a link that this run has made in @folder. */
void layout_note_link(const char *folder, const char *to);

const char *layout_fabric(void);
/* Returns the directory for an iSCSI name in @folder. One that exists for an equal name counts. */
const char *layout_named(const char *folder, const char *name);
const char *layout_tpg(const struct config *config, const struct target *target);
const char *layout_lun(const char *tpg, unsigned int number);
/* Returns the number of a LUN or of a mapped LUN, or -1 if a gateway would not name it so. */
long layout_lun_number(const char *path);

#endif
