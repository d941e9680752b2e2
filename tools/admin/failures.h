/* SPDX-License-Identifier: GPL-2.0 */
/* Shows the latest failed commands, as part of "tcm-iscsi status". */
#ifndef _ADMIN_FAILURES_H
#define _ADMIN_FAILURES_H

#include <stdbool.h>

void failures_show(bool json);

#endif
