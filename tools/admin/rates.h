/* SPDX-License-Identifier: GPL-2.0 */
/* Works out from configfs which rate limits are in force for a host. */
#ifndef _ADMIN_RATES_H
#define _ADMIN_RATES_H

#include "lib/record.h"

enum rate { MAX_IOPS, MAX_BANDWIDTH, LUN_MAX_IOPS, LUN_MAX_BANDWIDTH, RATE_COUNT };

extern const char *const rate_names[RATE_COUNT];

/* These are the values of the attributes, each NULL if it does not exist. */
struct rates {
	char *acl[RATE_COUNT], *tpg[RATE_COUNT];
};

/* @host has "target" and "tpgt", and the name of its ACL under @acl_key. */
void rates_read(struct rates *rates, const struct record *host, const char *acl_key);
/* Returns the limit for the LUN with the number @lun, or 0 for none. */
unsigned long long rates_of_lun(const struct rates *rates, enum rate rate, long long lun);
/* Returns the limit with its exceptions, as an attribute has them, or NULL. The caller frees it. */
char *rates_text(const struct rates *rates, enum rate rate);
void rates_free(struct rates *rates);

#endif
