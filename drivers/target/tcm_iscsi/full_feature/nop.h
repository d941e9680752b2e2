/* SPDX-License-Identifier: GPL-2.0 */
/* Pings in both directions; RFC 7143 11.18 and 11.19. */
#ifndef _TCMI_FULL_FEATURE_NOP_H
#define _TCMI_FULL_FEATURE_NOP_H

#include "session/conn.h"

int tcmi_nop_header(struct tcmi_conn *conn);
void tcmi_nop_emit(struct tcmi_conn *conn);

#endif
