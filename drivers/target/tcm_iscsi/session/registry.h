/* SPDX-License-Identifier: GPL-2.0 */
/* The registry knows all sessions, and applies an administrator's changes to many at once. */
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
 * This loop visits the sessions of @tpg and @acl, either of which may be NULL for all. @sess is
 * referenced but not locked, and may be detached by the time that it is locked. Whoever leaves
 * the loop early must put @sess.
 */
#define tcmi_for_each_session(sess, tpg, acl) \
	for (struct tcmi_session **pos = &(sess), *prev = NULL; \
	     (*pos = prev = tcmi_registry_next(prev, tpg, acl));)

/* Returns the newest session of @acl, which its files describe, referenced and locked, or NULL. */
struct tcmi_session *tcmi_acl_session_lock(struct tcmi_acl *acl);

/* No command of those sessions starts after this returns. It does not wait for running ones. */
void tcmi_sessions_close(const struct tcmi_tpg *tpg, const struct tcmi_acl *acl);
/* Applies a new queue depth or new timeouts of @acl. */
void tcmi_sessions_apply_acl(const struct tcmi_acl *acl);
/* Applies a new cpus_allowed_list. */
void tcmi_sessions_balance(void);

/* These are in balance.c, and need the session's lock. */
void tcmi_balance_add(struct tcmi_session *sess);
void tcmi_balance_remove(struct tcmi_session *sess);
void tcmi_balance_session(struct tcmi_session *sess);

#endif
