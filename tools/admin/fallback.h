/* SPDX-License-Identifier: GPL-2.0 */
/* What "tcm-iscsi load" did when the chosen tcm_iscsi did not load. */
#ifndef _ADMIN_FALLBACK_H
#define _ADMIN_FALLBACK_H

#include <stdbool.h>

void fallback_show(bool json);
void fallback_forget(void);

#endif
