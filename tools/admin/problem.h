/* SPDX-License-Identifier: GPL-2.0 */
/* Prints what "tcm-iscsi check" finds. */
#ifndef _ADMIN_PROBLEM_H
#define _ADMIN_PROBLEM_H

#include <stdbool.h>

void problems_begin(bool json);
/* @kind is a fixed word for programs. This frees @what and @cure, which must be escaped. */
void problem(const char *kind, char *what, char *cure);
/* Returns how many there were. */
unsigned int problems_end(void);

#endif
