/* SPDX-License-Identifier: GPL-2.0 */
/* These are IP addresses of either family with a port, and lists of address prefixes. */
#ifndef _TCMI_NET_ADDRESS_H
#define _TCMI_NET_ADDRESS_H

#include <linux/in.h>
#include <linux/in6.h>
#include <linux/socket.h>

struct net;
struct tcmi_prefixes;

/* Print an address with %pISc, or with %pISpc for the port too. It is never IPv4-mapped. */
union tcmi_address {
	struct sockaddr sa;
	struct sockaddr_in in;
	struct sockaddr_in6 in6;
};

bool tcmi_host_has_port(const char *host, size_t len);
int tcmi_address_parse(union tcmi_address *addr, struct net *net, const char *text);
void tcmi_address_set(union tcmi_address *addr, const struct sockaddr_storage *from);
bool tcmi_address_is_any(const union tcmi_address *addr);
bool tcmi_address_same_host(const union tcmi_address *a, const union tcmi_address *b);
bool tcmi_address_equal(const union tcmi_address *a, const union tcmi_address *b);
bool tcmi_address_covers(const union tcmi_address *portal, const union tcmi_address *local);

/* The parser returns NULL for "any", a list to kfree(), or an ERR_PTR() with @reason set. */
struct tcmi_prefixes *tcmi_prefixes_parse(const char *text, const char **reason);
int tcmi_prefixes_print(const struct tcmi_prefixes *list, char *buf, size_t size);
bool tcmi_prefixes_match(const struct tcmi_prefixes *list, const union tcmi_address *addr);

static inline __be16 tcmi_address_port(const union tcmi_address *addr)
{
	return addr->sa.sa_family == AF_INET ? addr->in.sin_port : addr->in6.sin6_port;
}

#endif
