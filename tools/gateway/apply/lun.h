/* SPDX-License-Identifier: GPL-2.0 */
/* Makes and removes the LUNs of a TPG, as changes that can be undone. */
#ifndef _APPLY_LUN_H
#define _APPLY_LUN_H

/* If the LUN has another backstore, that is replaced. */
void lun_make(const char *lun, const char *store);
/* Removes the LUN, and its mapping in each ACL. */
void lun_remove(const char *lun);
void lun_unmap(const char *mapped);

#endif
