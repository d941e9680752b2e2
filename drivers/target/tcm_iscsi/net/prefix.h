/* SPDX-License-Identifier: GPL-2.0 */
/* Lists of IPv4 and IPv6 prefixes, as in allowed_sources. NULL stands for "any". */
#ifndef _TCMI_NET_PREFIX_H
#define _TCMI_NET_PREFIX_H

#include "net/address.h"

struct tcmi_prefixes;

/* Returns NULL, a list to kfree(), or an ERR_PTR() with @reason set. */
struct tcmi_prefixes *tcmi_prefixes_parse(const char *text, const char **reason);
int tcmi_prefixes_print(const struct tcmi_prefixes *list, char *buf, size_t size);
bool tcmi_prefixes_match(const struct tcmi_prefixes *list, const union tcmi_address *addr);

#endif
