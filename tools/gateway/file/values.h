/* SPDX-License-Identifier: GPL-2.0 */
/* Checks the values that both formats have against what the kernel and Ceph accept. */
#ifndef _FILE_VALUES_H
#define _FILE_VALUES_H

#include "file/config.h"
#include "file/text.h"

#define LUN_MAX		16383
#define WORD_MAX	64
#define NAA_DIGITS	25

/* These two return the canonical spelling, which the caller frees, or NULL for a bad value. */
char *value_portal(const char *text);
char *value_sources(const char *text);
bool value_number(const char *text, unsigned int min, unsigned int max, unsigned int *number);
bool value_is_word(const char *text);
const char *value_naa(const char *serial, char digits[NAA_DIGITS + 1]);

/* These complain of a bad value, and return a copy of a good one. */
char *take_portal(struct source *source, const struct setting *portal);
char *take_serial(struct source *source, const struct setting *serial);
char *take_ceph_user(struct source *source, const struct setting *user);
void take_rbd(struct source *source, const struct setting *pool, const struct setting *rbd,
	      struct image *image);
void take_account(struct source *source, const struct setting *user, const struct setting *secret,
		  struct account *account);

#endif
