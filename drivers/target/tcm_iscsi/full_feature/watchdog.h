/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All of a session's timeouts. No timer is armed for a command or a PDU: this
 * looks at the byte counts once a second, and only when a ping is due while the
 * session is idle. What it measures is lack of progress, never duration.
 */
#ifndef _TCMI_FULL_FEATURE_WATCHDOG_H
#define _TCMI_FULL_FEATURE_WATCHDOG_H

#include "session/conn.h"

void tcmi_liveness_init(struct tcmi_conn *conn);
void tcmi_watchdog_run(struct work_struct *work);

#endif
