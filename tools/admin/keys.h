/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Carrying reservations and registered keys from one driver to the next. The core forgets
 * a key with its ACL. From before then until it has the key again, a file has it.
 */
#ifndef _ADMIN_KEYS_H
#define _ADMIN_KEYS_H

#include "driver.h"
#include "plan.h"
#include "reservation.h"

struct keys {
	struct backstore {
		const char *path;
		char *file;
		struct plan links;	/* the LUNs that lead to it */
		struct reservation res;
		const char *obstacle;	/* why its keys cannot be carried, or NULL */
	} *all;				/* those that have any */
	size_t count;
	struct plan luns, maps;		/* the plan's links, by where they lead */
	bool recalled;			/* some come from the files of an earlier attempt */
};

#define for_each_backstore(store, from) \
	for (struct keys rest_ = *(from); rest_.count-- && ((store) = rest_.all++);)

int keys_gather(struct keys *keys, const struct plan *plan, const struct driver *to, int policy);
int keys_take(struct keys *keys);
int keys_give(const struct keys *keys);
int keys_wake(const struct keys *keys);
int keys_check(const struct keys *keys);
bool keys_are_taken(void);
int keys_forget(void);
void keys_free(struct keys *keys);

#endif
