/* SPDX-License-Identifier: GPL-2.0 */
/* A switch or reload that has begun, and the files that let the next run take it up. */
#ifndef _ADMIN_JOURNAL_H
#define _ADMIN_JOURNAL_H

#include "driver.h"
#include "plan.h"

enum stage {
	INTACT,		/* the old driver has all but perhaps its portals and enables */
	MOVING,		/* nothing serves, and the tree may hold anything */
	OPENING,	/* the new driver has all but perhaps its portals */
	UNDOING,	/* the new driver may serve, but has failed */
};

struct move {
	const struct driver *from, *to;	/* the same for a reload */
	int policy;			/* our name_policy */
	unsigned int max_logins;
	bool force;
	char *script;			/* the path of the plan as a script */
	struct plan plan;
	enum stage stage;
};

bool journal_exists(void);
int journal_write(struct move *move);
int journal_advance(struct move *move, enum stage stage);
int journal_read(struct move *move);
void journal_remove(void);

#endif
