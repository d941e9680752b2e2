/* SPDX-License-Identifier: GPL-2.0 */
/* The three commands that a LUN answers without being mapped; SAM-5 5.11. */
#ifndef _TCMI_SAM_ABSENT_H
#define _TCMI_SAM_ABSENT_H

#include "core/port.h"
#include "core/request.h"

void tcmi_absent_admit(struct tcmi_request *req);
void tcmi_absent_answer(struct tcmi_request *req, struct tcmi_port *port);

#endif
