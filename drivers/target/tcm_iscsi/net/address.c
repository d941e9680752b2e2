// SPDX-License-Identifier: GPL-2.0
#include <linux/inet.h>
#include <linux/string.h>
#include <net/ipv6.h>
#include <scsi/iscsi_proto.h>

#include "net/address.h"

/* Copies @from. An IPv4 peer looks the same whichever socket accepted it. */
void tcmi_address_set(union tcmi_address *addr, const struct sockaddr_storage *from)
{
	const struct sockaddr_in6 *in6 = (const struct sockaddr_in6 *)from;

	memset(addr, 0, sizeof(*addr));
	if (from->ss_family == AF_INET) {
		addr->in = *(const struct sockaddr_in *)from;
	} else if (ipv6_addr_v4mapped(&in6->sin6_addr)) {
		addr->in.sin_family = AF_INET;
		addr->in.sin_port = in6->sin6_port;
		addr->in.sin_addr.s_addr = in6->sin6_addr.s6_addr32[3];
	} else {
		addr->in6 = *in6;
	}
}

/* Whether the @len bytes of an address or a domain name end in a port. */
bool tcmi_host_has_port(const char *host, size_t len)
{
	return memchr(host, ':', len) && host[len - 1] != ']';
}

/* Takes "192.0.2.1:3260" or "[fe80::1%eth0]:3260"; the port may be left out. */
int tcmi_address_parse(union tcmi_address *addr, struct net *net, const char *text)
{
	char copy[INET6_ADDRSTRLEN + IFNAMSIZ + sizeof("[%]:65535")];
	const char *port = __stringify(ISCSI_LISTEN_PORT);
	struct sockaddr_storage parsed = {};
	int family = AF_INET;
	char *host = copy, *rest;

	if (strscpy(copy, text, sizeof(copy)) <= 0)
		return -EINVAL;
	if (*host == '[') {
		family = AF_INET6;
		rest = strchr(++host, ']');
		if (!rest)
			return -EINVAL;
		*rest++ = '\0';
	} else {
		rest = strchrnul(host, ':');
	}
	if (*rest == ':') {
		*rest = '\0';
		port = rest + 1;
	} else if (*rest) {
		return -EINVAL;
	}
	/* The kernel's parser would take an octal or hex port, and stop at a newline. */
	if (!*host || *port < '1' || *port > '9' || strchr(text, '\n') ||
	    inet_pton_with_scope(net, family, host, port, &parsed))
		return -EINVAL;
	tcmi_address_set(addr, &parsed);
	return 0;
}

bool tcmi_address_is_any(const union tcmi_address *addr)
{
	if (addr->sa.sa_family == AF_INET)
		return addr->in.sin_addr.s_addr == htonl(INADDR_ANY);
	return ipv6_addr_any(&addr->in6.sin6_addr);
}

bool tcmi_address_same_host(const union tcmi_address *a, const union tcmi_address *b)
{
	if (a->sa.sa_family != b->sa.sa_family)
		return false;
	if (a->sa.sa_family == AF_INET)
		return a->in.sin_addr.s_addr == b->in.sin_addr.s_addr;
	return ipv6_addr_equal(&a->in6.sin6_addr, &b->in6.sin6_addr) &&
	       a->in6.sin6_scope_id == b->in6.sin6_scope_id;
}

bool tcmi_address_equal(const union tcmi_address *a, const union tcmi_address *b)
{
	return tcmi_address_same_host(a, b) && tcmi_address_port(a) == tcmi_address_port(b);
}

/* Whether a connection to @local is one to @portal. [::] serves IPv4 as well. */
bool tcmi_address_covers(const union tcmi_address *portal, const union tcmi_address *local)
{
	if (tcmi_address_port(portal) != tcmi_address_port(local))
		return false;
	if (!tcmi_address_is_any(portal))
		return tcmi_address_same_host(portal, local);
	return portal->sa.sa_family == AF_INET6 || local->sa.sa_family == AF_INET;
}
