/* SPDX-License-Identifier: GPL-2.0 */
/* A login uses these to start a session and its connections, which are then polled. */
#ifndef _TCMI_FULL_FEATURE_POLL_H
#define _TCMI_FULL_FEATURE_POLL_H

#include "session/conn.h"

struct tcmi_handshake;

struct tcmi_session *tcmi_session_create(void);
int tcmi_session_attach(struct tcmi_session *sess, const char *acl_name);
int tcmi_conn_start(struct tcmi_session *sess, struct tcmi_link *link, struct tcmi_handshake *hs,
		    u32 stat_sn);

/* watchdog.c */
void tcmi_watchdog_run(struct work_struct *work);

#endif
