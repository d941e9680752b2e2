/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Network namespaces. Each goes by its cookie in decimal, which unlike its inode is
 * never used again. Only one that has a process or a mount can be reached.
 */
#ifndef _ADMIN_NETNS_H
#define _ADMIN_NETNS_H

#include <stdbool.h>

#define NETNS_UNKNOWN	"0"

struct netns {
	char *cookie;
	char *path;
	unsigned long inode;
	struct netns *next;
};

const struct netns *netns_own(void);
const struct netns *netns_all(void);
const struct netns *netns_find(const char *cookie);
int netns_enter(const struct netns *ns);
int netns_enter_new(void);
void netns_leave(void);

#endif
