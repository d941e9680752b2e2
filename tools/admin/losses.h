/* SPDX-License-Identifier: GPL-2.0 */
/* What would not carry over to the other driver. */
#ifndef _ADMIN_LOSSES_H
#define _ADMIN_LOSSES_H

#include "driver.h"
#include "plan.h"

struct losses {
	struct loss {
		char *where, *what;	/* escaped, and without secrets */
	} *all;
	size_t count;
};

void losses_find(struct losses *losses, struct plan *plan, const struct driver *to, int policy);
void losses_free(struct losses *losses);

#endif
