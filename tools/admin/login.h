/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Only a login makes a driver generate an ACL. So this logs in under a host's name, before the TPG
 * opens, through a portal in a network namespace that nobody else can reach.
 */
#ifndef _ADMIN_LOGIN_H
#define _ADMIN_LOGIN_H

#include <stddef.h>

#define LOGIN_HOST	"127.32.60.1"
#define LOGIN_PORTAL	LOGIN_HOST ":3260"

struct logins {
	struct login {
		const char *tpg, *initiator;
	} *all;
	size_t count;
};

void logins_add(struct logins *logins, const char *tpg, const char *initiator);
int logins_make(struct logins *logins);

#endif
