/* SPDX-License-Identifier: GPL-2.0 */
/* Text Requests in full-feature phase, and SendTargets; RFC 7143 11.10, 11.11, appendix C. */
#ifndef _TCMI_FULL_FEATURE_TEXT_H
#define _TCMI_FULL_FEATURE_TEXT_H

#include "session/conn.h"

int tcmi_text_header(struct tcmi_conn *conn);
size_t tcmi_exchange_size(const struct tcmi_conn *conn);
void tcmi_exchange_end(struct tcmi_conn *conn);

#endif
