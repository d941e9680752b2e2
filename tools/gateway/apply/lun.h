/* SPDX-License-Identifier: GPL-2.0 */
/* Makes and removes the LUNs of a TPG, as changes that can be undone. */
#ifndef _APPLY_LUN_H
#define _APPLY_LUN_H

/* This pattern, relative to TARGET_DIR, matches the LUNs of every fabric. */
#define ALL_LUNS	"*/*/tpgt_*/lun/lun_*"

/* If the LUN has another backstore, that is replaced. */
void lun_make(const char *lun, const char *store);
/* Removes the LUN, and its mapping in each ACL. */
void lun_remove(const char *lun);
void lun_unmap(const char *mapped);

#endif
