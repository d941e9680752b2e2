/* SPDX-License-Identifier: GPL-2.0 */
/* Finds what would not carry over to the other driver, as far as that is known without trying. */
#ifndef _ADMIN_LOSSES_H
#define _ADMIN_LOSSES_H

#include "journal.h"

struct losses {
	struct loss {
		char *where, *what;	/* escaped, and without secrets */
	} *all;
	size_t count;
};

bool losses_is_own_setting(const char *name, const char *value);
void losses_add(struct losses *losses, const char *where, char *what);
int losses_find(struct losses *losses, struct move *move);
void losses_free(struct losses *losses);

#endif
