/* SPDX-License-Identifier: GPL-2.0 */
/* Runs the command's "repair" for as long as an image is fenced, or has a problem. */
#ifndef _DAEMON_REPAIR_H
#define _DAEMON_REPAIR_H

#include <stdbool.h>

/* This is called every few seconds for a fenced disk. The @first call brings a repair at once. */
void repair_request(bool first);
/* This never returns, and needs a thread of its own. */
void *repair_serve(void *unused);

#endif
