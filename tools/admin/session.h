/* SPDX-License-Identifier: GPL-2.0 */
/* A snapshot of the sessions in /sys/class/tcm_iscsi. */
#ifndef _ADMIN_SESSION_H
#define _ADMIN_SESSION_H

#include <stddef.h>

#include "lib/record.h"

struct session {
	unsigned int id;
	struct record info, params, stats;
	struct record chap;	/* empty unless root has read it */
	struct records conns, tcp;
};

struct sessions {
	struct session *all;	/* sorted by id */
	size_t count;
	double time;		/* when it was taken, by monotonic_time() */
};

#define for_each_session(sess, list) \
	for (struct sessions rest_ = *(list); rest_.count-- && ((sess) = rest_.all++);)

void sessions_read(struct sessions *list);
const struct session *sessions_find(const struct sessions *list, unsigned int id);
void session_free(struct session *sess);
void sessions_free(struct sessions *list);
char *session_name(const struct session *sess, const char *key);
const struct record *session_tcp(const struct session *sess, const struct record *conn);
unsigned long long session_segments(const struct session *sess, const char *key);
double session_rtt(const struct session *sess);
bool session_is_of(const struct session *sess, const struct record *host);
int session_end(const struct session *sess, const char *how);

#endif
