// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/address.h"
#include "lib/text.h"

struct in6_addr host_from_ipv4(const void *ipv4)
{
	struct in6_addr host = { .s6_addr = { [10] = 0xff, 0xff } };

	memcpy(&host.s6_addr[12], ipv4, 4);
	return host;
}

bool host_parse(const char *text, int family, struct in6_addr *host)
{
	if (inet_pton(family, text, host) != 1)
		return false;
	if (family == AF_INET)
		*host = host_from_ipv4(host);
	return true;
}

const char *host_print(const struct in6_addr *host, char text[INET6_ADDRSTRLEN])
{
	if (IN6_IS_ADDR_V4MAPPED(host))
		return inet_ntop(AF_INET, &host->s6_addr[12], text, INET6_ADDRSTRLEN);
	return inet_ntop(AF_INET6, host, text, INET6_ADDRSTRLEN);
}

bool address_parse(const char *text, struct address *address)
{
	bool brackets = *text == '[', usual;
	const char *end = strchrnul(text, brackets ? ']' : ':'), *port = end + (*end == ']');
	char *host = must(strndup(text + brackets, end - text - brackets)), *zone = host;
	unsigned char bytes[4];

	strsep(&zone, "%");
	*address = (struct address){ .port = *port ? strtoul(port + 1, NULL, 0) : ISCSI_PORT };
	usual = host_parse(host, brackets ? AF_INET6 : AF_INET, &address->host);
	if (sscanf(host, "%hhu.%hhu.%hhu.%hhu", &bytes[0], &bytes[1], &bytes[2], &bytes[3]) == 4)
		address->host = host_from_ipv4(bytes);
	else if (!usual)
		address->port = 0;
	if (zone)
		usual &= snprintf(address->zone, IFNAMSIZ, "%s", zone) < IFNAMSIZ && *zone;
	usual &= !zone == !IN6_IS_ADDR_LINKLOCAL(&address->host) && (!brackets || *end);
	free(host);
	if (!*port)
		return usual;
	return usual && *port == ':' && port[1] >= '1' && strlen(port) <= strlen(":65535") &&
	       !port[1 + strspn(port + 1, "0123456789")] && address->port <= 65535;
}

char *address_print(const struct address *address)
{
	char host[INET6_ADDRSTRLEN];

	host_print(&address->host, host);
	if (IN6_IS_ADDR_V4MAPPED(&address->host))
		return format("%s:%u", host, address->port);
	return format("[%s%s%s]:%u", host, *address->zone ? "%" : "", address->zone, address->port);
}

bool address_equal(struct address a, struct address b)
{
	return a.port == b.port && IN6_ARE_ADDR_EQUAL(&a.host, &b.host);
}

bool address_covers(struct address wide, struct address other)
{
	if (wide.port != other.port || address_equal(wide, other))
		return false;
	return IN6_IS_ADDR_UNSPECIFIED(&wide.host) ||
	       (IN6_IS_ADDR_V4MAPPED(&wide.host) && !wide.host.s6_addr32[3] &&
		IN6_IS_ADDR_V4MAPPED(&other.host));
}
