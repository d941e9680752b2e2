/* SPDX-License-Identifier: GPL-2.0 */
/* Logs errors, and keeps each thread's last one for the reply to its request. */
#ifndef _DAEMON_LOG_H
#define _DAEMON_LOG_H

#include "lib/tree.h"

/*
 * Logs the message and returns -1. A message that a thread keeps repeating is logged once a minute.
 */
PRINTF(1, 2) int log_error(const char *fmt, ...);
const char *log_last_error(void);

#endif
