/* SPDX-License-Identifier: GPL-2.0 */
/* What becomes of each PDU that arrives in full-feature phase. */
#ifndef _TCMI_FULL_FEATURE_DISPATCH_H
#define _TCMI_FULL_FEATURE_DISPATCH_H

#include "session/conn.h"

extern const struct tcmi_link_ops tcmi_conn_link_ops;

void tcmi_conn_receive(struct tcmi_conn *conn);

#endif
