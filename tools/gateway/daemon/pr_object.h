/* SPDX-License-Identifier: GPL-2.0 */
/* The object in Ceph that has a disk's reservations. */
#ifndef _DAEMON_PR_OBJECT_H
#define _DAEMON_PR_OBJECT_H

#include "daemon/disk.h"
#include "reservations/state.h"

/**
 * struct pr_object - a copy of that object
 * @stamp: Ceph's version of the object when it was read
 * @damaged: the object was read, but could not be decoded
 * @state: the reservations that it holds
 */
struct pr_object {
	uint64_t stamp;
	bool damaged;
	struct pr_state state;
};

/* Returns a copy that is yet to be read. The caller frees it. */
struct pr_object *pr_object_new(void);
/* These return 0, or -1 after log_error(). */
int pr_object_read(struct disk *disk, struct pr_object *object, double deadline);
/*
 * Writes the object back, or returns 1 if another gateway has changed it since it was read. After
 * -1, the write may still take effect.
 */
int pr_object_swap(struct disk *disk, const struct pr_object *object);

#endif
