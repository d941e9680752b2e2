/* SPDX-License-Identifier: GPL-2.0 */
/* Turns the configuration of ceph-iscsi into a cluster's file. */
#ifndef _COMMAND_IMPORT_H
#define _COMMAND_IMPORT_H

/*
 * @source is the path of a file if it has a slash, and otherwise a pool. What cannot be carried
 * over is listed on standard error, and in comments. An error ends the program.
 */
void import_print(const char *source, double deadline);

#endif
