/* SPDX-License-Identifier: GPL-2.0 */
/* Moves the PDUs that are due from a connection to its link. */
#ifndef _TCMI_FULL_FEATURE_OUTPUT_H
#define _TCMI_FULL_FEATURE_OUTPUT_H

#include "session/conn.h"

void tcmi_conn_send(struct tcmi_conn *conn);
bool tcmi_conn_has_work(const struct tcmi_conn *conn);

#endif
