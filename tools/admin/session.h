/* SPDX-License-Identifier: GPL-2.0 */
/* The sessions of one moment. */
#ifndef _ADMIN_SESSION_H
#define _ADMIN_SESSION_H

#include <stddef.h>

#include "record.h"

struct session {
	unsigned int id;
	struct record info, params, stats;
	struct record *conns;
	unsigned int conn_count;
};

struct sessions {
	struct session *all;	/* by rising id */
	size_t count;
	double time;		/* of monotonic_time() */
};

#define for_each_session(sess, list) \
	for (struct sessions rest_ = *(list); rest_.count-- && ((sess) = rest_.all++);)

void sessions_read(struct sessions *list);
const struct session *sessions_find(const struct sessions *list, unsigned int id);
void sessions_free(struct sessions *list);
char *session_name(const struct session *sess, const char *key);
int session_end(const struct session *sess, const char *how);

#endif
