/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An object beside the image lists the address of each mapping that may still write. A gateway
 * enters its own before it looks at the others or at the reservations, and whoever changes
 * those looks at the list afterwards. So of two that act at once, one always sees the other.
 * These return 0, or -1 after log_error().
 */
#ifndef _DAEMON_WRITERS_H
#define _DAEMON_WRITERS_H

#include "daemon/disk.h"

#define WRITERS_MAX	64

/**
 * struct writers - a copy of the list
 * @has_self: this disk's own mapping is listed, and not marked as fenced
 * @count: the number of other writers
 * @others: the address of each, its gateway's number or else 0, and whether it is marked as fenced
 */
struct writers {
	bool has_self;
	size_t count;
	struct writer {
		char address[sizeof(((struct mapping *)0)->address)];
		unsigned int gateway;
		bool fenced;
	} others[WRITERS_MAX];
};

int writers_list(struct disk *disk, struct writers *writers, double deadline);
int writers_enter(struct disk *disk, double deadline);
int writers_remove(struct disk *disk, const char *address, double deadline);
/* Blocklists @address. It stays in the list until the next promotion removes it. */
int writers_fence(struct disk *disk, const char *address, double deadline);
/* Also waits until all of the image's OSDs refuse @address, and then marks it as fenced. */
int writers_shut_out(struct disk *disk, const char *address, double deadline);

#endif
