/* SPDX-License-Identifier: GPL-2.0 */
/* A session's turns: what sets them going, and all that is done in each. */
#ifndef _TCMI_SESSION_TURN_H
#define _TCMI_SESSION_TURN_H

#include "session/conn.h"

struct tcmi_handshake;

struct tcmi_session *tcmi_session_create(void);
int tcmi_conn_start(struct tcmi_session *sess, struct tcmi_link *link, struct tcmi_handshake *hs,
		    u32 stat_sn);

#endif
