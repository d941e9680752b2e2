/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tells hosts of the unit attentions that no command has come for; RFC 7143 11.9. The core tells
 * a fabric of no change, so one work item polls for them while there are sessions.
 */
#ifndef _TCMI_FULL_FEATURE_ASYNC_EVENT_H
#define _TCMI_FULL_FEATURE_ASYNC_EVENT_H

#include "session/session.h"

void tcmi_async_events_start(void);
void tcmi_async_events_stop(void);
void tcmi_async_events_send(struct tcmi_session *sess);

#endif
