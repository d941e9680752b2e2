/* SPDX-License-Identifier: GPL-2.0 */
/* What the directory of a portal stands for: an address in a network namespace. */
#ifndef _ADMIN_PORTAL_H
#define _ADMIN_PORTAL_H

#include <netinet/in.h>
#include <stdbool.h>

struct address {
	struct in6_addr host;	/* IPv4 is mapped */
	unsigned int port;	/* 0 if the name makes no sense */
};

/* Who listens where; filled when it is first needed. */
struct listeners {
	struct listener *all;
	size_t count;
	bool known;
};

struct address portal_address(const char *path);
bool address_equal(struct address a, struct address b);
bool address_covers(struct address wide, struct address other);

char *portal_with_port(const char *path);
bool portal_exists(const char *path);
int portal_remove(const char *path);

char *portal_netns(const char *path, struct listeners *listeners);
void listeners_free(struct listeners *listeners);

#endif
