/* SPDX-License-Identifier: GPL-2.0 */
/* RFC 7143 11.14 and 11.15. The response to a successful logout waits in closing.c. */
#ifndef _TCMI_FULL_FEATURE_LOGOUT_H
#define _TCMI_FULL_FEATURE_LOGOUT_H

#include "session/conn.h"

int tcmi_logout_header(struct tcmi_conn *conn);

#endif
