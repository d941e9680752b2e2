/* SPDX-License-Identifier: GPL-2.0 */
/* IP addresses with a port, of either family. */
#ifndef _TCMI_NET_ADDRESS_H
#define _TCMI_NET_ADDRESS_H

#include <linux/in.h>
#include <linux/in6.h>
#include <linux/socket.h>

struct net;

/* Prints with %pISc, or %pISpc for the port too. Never IPv4-mapped. */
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

static inline __be16 tcmi_address_port(const union tcmi_address *addr)
{
	return addr->sa.sa_family == AF_INET ? addr->in.sin_port : addr->in6.sin6_port;
}

#endif
