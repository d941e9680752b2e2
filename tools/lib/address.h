/* SPDX-License-Identifier: GPL-2.0 */
/* IP addresses, and the names of portals such as 192.0.2.1:3260 and [fe80::1%eth0]:3260. */
#ifndef _LIB_ADDRESS_H
#define _LIB_ADDRESS_H

#include <net/if.h>
#include <netinet/in.h>
#include <stdbool.h>

#define ISCSI_PORT	3260

/**
 * struct address - the place that a portal listens on
 * @host: the IP address. IPv4 is mapped into IPv6, as in the driver.
 * @port: the TCP port, or 0 if the name makes no sense
 * @zone: the interface of a link-local address, or an empty string
 */
struct address {
	struct in6_addr host;
	unsigned int port;
	char zone[IFNAMSIZ];
};

struct in6_addr host_from_ipv4(const void *ipv4);
bool host_parse(const char *text, int family, struct in6_addr *host);
const char *host_print(const struct in6_addr *host, char text[INET6_ADDRSTRLEN]);

/*
 * Reads the name of a portal as the drivers do. It returns false for a name that makes no sense,
 * and also for an unusual spelling, such as one with leading zeros or with IPv4 in brackets.
 */
bool address_parse(const char *text, struct address *address);
/* Returns the usual spelling, which the caller frees. */
char *address_print(const struct address *address);
bool address_equal(struct address a, struct address b);
/* Returns whether @wide is a wildcard that takes in @other too. */
bool address_covers(struct address wide, struct address other);

#endif
