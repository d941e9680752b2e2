/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Only a login makes a driver generate an ACL. A visit is one in a host's name, through
 * a portal that nobody else can reach, to a TPG that is not yet enabled.
 */
#ifndef _ADMIN_VISIT_H
#define _ADMIN_VISIT_H

#include <stddef.h>

#define VISIT_HOST	"127.32.60.1"
#define VISIT_PORTAL	VISIT_HOST ":3260"

struct visits {
	struct visit {
		const char *tpg, *initiator;
	} *all;
	size_t count;
};

void visits_add(struct visits *visits, const char *tpg, const char *initiator);
int visits_make(struct visits *visits);

#endif
