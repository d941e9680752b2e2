/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The target core stores reservations in DBROOT/pr and ALUA states in DBROOT/alua, but it makes
 * neither folder. Without pr/ it fails every REGISTER. These functions report their errors.
 */
#ifndef _ADMIN_DBROOT_H
#define _ADMIN_DBROOT_H

/* Prepares each place that the kernel or rtslib may choose. It does not look in configfs. */
int dbroot_prepare_standard(void);
/* Also prepares the dbroot that is in use, which the administrator may have put anywhere. */
int dbroot_prepare_all(void);

#endif
