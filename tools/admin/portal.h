/* SPDX-License-Identifier: GPL-2.0 */
/* The directory of a portal stands for an address in a network namespace. */
#ifndef _ADMIN_PORTAL_H
#define _ADMIN_PORTAL_H

#include "lib/address.h"
#include "lib/tree.h"

/* The listening sockets of all network namespaces are read when they are first needed. */
struct listeners {
	struct listener *all;
	size_t count;
	bool known;
};

struct address portal_address(const char *path);

char *portal_with_port(const char *path);
bool portal_exists(const char *path);
int portal_remove(const char *path);
void portals_find(glob_t *found, const char *fabric);

char *portal_netns(const char *path, struct listeners *listeners);
void listeners_free(struct listeners *listeners);

#endif
