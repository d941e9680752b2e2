/* SPDX-License-Identifier: GPL-2.0 */
/* Task Management Function Requests and their responses; RFC 7143 11.5, 11.6. */
#ifndef _TCMI_FULL_FEATURE_TMF_H
#define _TCMI_FULL_FEATURE_TMF_H

#include "session/conn.h"

int tcmi_tmf_header(struct tcmi_conn *conn);

#endif
