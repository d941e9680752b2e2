/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TRACE_REPORT_H
#define TRACE_REPORT_H

#include "flow.h"

void report_use_json(void);
void report_connection(const struct connection *connection);
void report_pdu(const struct flow *flow, const struct pdu *pdu);
void report_skip(const struct flow *flow, const struct skip *skip);

#endif
