/* SPDX-License-Identifier: GPL-2.0 */
/* All sessions, and what an administrator can do to many at once. */
#ifndef _TCMI_SESSION_REGISTRY_H
#define _TCMI_SESSION_REGISTRY_H

#include "session/session.h"

struct tcmi_session *tcmi_registry_add(struct tcmi_session *sess);
void tcmi_registry_charge(struct tcmi_session *sess, size_t bytes);
void tcmi_registry_remove(struct tcmi_session *sess);
struct tcmi_session *tcmi_registry_find(u16 tsih);
struct tcmi_session *tcmi_registry_next(struct tcmi_session *prev, const struct tcmi_tpg *tpg,
					const struct tcmi_acl *acl);

/*
 * Visits the sessions of @tpg and @acl, either of which may be NULL for all.
 * @sess is referenced but not locked, and may be detached by the time it is.
 * Whoever leaves the loop early must put @sess.
 */
#define tcmi_for_each_session(sess, tpg, acl) \
	for (struct tcmi_session **pos = &(sess), *prev = NULL; \
	     (*pos = prev = tcmi_registry_next(prev, tpg, acl));)

/* The files of an ACL describe its newest session. This returns it locked, or NULL. */
struct tcmi_session *tcmi_acl_session_lock(struct tcmi_acl *acl);
void tcmi_acl_session_unlock(struct tcmi_session *sess);

/* From its return on, no command of those sessions starts. It does not wait for the rest. */
void tcmi_sessions_close(const struct tcmi_tpg *tpg, const struct tcmi_acl *acl);
/* Applies a new queue depth or new timeouts of @acl. */
void tcmi_sessions_retune(const struct tcmi_acl *acl);
/* Applies a new cpus_allowed_list. */
void tcmi_sessions_balance(void);

#endif
