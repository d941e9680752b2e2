/* SPDX-License-Identifier: GPL-2.0 */
/* A move is a switch or reload. Its journal lets the next run resume it after a kill. */
#ifndef _ADMIN_JOURNAL_H
#define _ADMIN_JOURNAL_H

#include "driver.h"
#include "plan.h"

enum stage {
	INTACT,		/* the old driver has the targets, though they may be shut */
	MOVING,		/* nothing serves, and the tree may hold anything */
	OPENING,	/* the new driver has the targets, but may lack portals */
	UNDOING,	/* the new driver may serve, but has failed */
};

struct move {
	const struct driver *from, *to;	/* these are equal for a reload */
	int policy;			/* our name_policy */
	unsigned int max_logins;
	bool force;
	char *tunables;			/* our further parameters, as words for modprobe */
	char *script;			/* the path of the plan as a script */
	struct plan plan;
	enum stage stage;
};

bool journal_exists(void);
int journal_write(struct move *move);
int journal_advance(struct move *move, enum stage stage);
int journal_read(struct move *move);
void journal_remove(void);
void move_free(struct move *move);

/* The plan is also saved as a shell script, which outlasts this command and a boot. */
char *script_name(const struct driver *driver);
int script_write(const struct move *move);

#endif
