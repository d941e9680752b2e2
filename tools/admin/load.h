/* SPDX-License-Identifier: GPL-2.0 */
/* Remembers what "tcm-iscsi load" did when tcm_iscsi was chosen and did not load. */
#ifndef _ADMIN_LOAD_H
#define _ADMIN_LOAD_H

#include <stdbool.h>

bool fallback_happened(void);
void fallback_show(bool json);
void fallback_forget(void);

#endif
