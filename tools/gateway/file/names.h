/* SPDX-License-Identifier: GPL-2.0 */
/* Checks and compares iSCSI names, under the loaded driver's name_policy or else the default. */
#ifndef _FILE_NAMES_H
#define _FILE_NAMES_H

#include "file/text.h"

/* Reads the policy, which then holds for the calling thread. */
void names_learn_policy(void);
bool name_check(struct source *source, unsigned int line, const char *text);
bool name_equal(const char *a, const char *b);
/* Returns a text that only equal names share. The caller frees it. */
char *name_key(const char *text);
/* Returns the one spelling that all equal names have. The caller frees it. */
char *name_canonical(const char *text);

#endif
