/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How connections and sessions end. Leaving LIVE only deals with tasks, so it may
 * happen anywhere under the session's lock; the link is closed by tcmi_conn_settle().
 */
#ifndef _TCMI_SESSION_CLOSING_H
#define _TCMI_SESSION_CLOSING_H

#include "session/conn.h"

void tcmi_conn_fail(struct tcmi_conn *conn, enum tcmi_fault fault, const char *why);
int tcmi_conn_format_error(struct tcmi_conn *conn, const char *why);
void tcmi_conn_retire(struct tcmi_conn *conn);
void tcmi_conn_close(struct tcmi_conn *conn, bool lost);
void tcmi_conn_settle(struct tcmi_conn *conn);
void tcmi_session_end(struct tcmi_session *sess, bool lost);

/* These take the lock themselves. */
void tcmi_session_close(struct tcmi_session *sess);
void tcmi_session_request_logout(struct tcmi_session *sess);

#endif
