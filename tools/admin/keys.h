/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Carries reservations and registered keys from one driver to the next. The core forgets a key when
 * its ACL is removed, so each key is kept in a file until the core has it again.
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
	} *all;				/* the backstores that have keys */
	size_t count;
	struct plan luns, maps;		/* the plan's links, by where they lead */
	bool from_files;			/* some keys come from an earlier run's files */
};

#define for_each_backstore(store, from) \
	for (struct keys rest_ = *(from); rest_.count-- && ((store) = rest_.all++);)

int keys_find(struct keys *keys, const struct plan *plan, const struct driver *to, int policy);
int keys_save(struct keys *keys);
int keys_restore(const struct keys *keys);
int keys_activate(const struct keys *keys);
int keys_check(const struct keys *keys);
bool keys_are_saved(void);
int keys_forget(void);
void keys_free(struct keys *keys);

#endif
