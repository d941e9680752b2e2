/* SPDX-License-Identifier: GPL-2.0 */
/* The configuration that rtslib restores at a boot. */
#ifndef _ADMIN_SAVED_H
#define _ADMIN_SAVED_H

char *saved_needs_ours(void);

#endif
