/* SPDX-License-Identifier: GPL-2.0 */
/* The bound on logins that are under way. */
#ifndef _TCMI_LOGIN_QUOTA_H
#define _TCMI_LOGIN_QUOTA_H

#include "login/login.h"

void tcmi_quota_init(void);
void tcmi_quota_drain(void);

bool tcmi_quota_has_room(void);
void tcmi_quota_admit(struct tcmi_login *login);
void tcmi_quota_leave(struct tcmi_login *login);
void tcmi_quota_free(struct tcmi_login *login);

#endif
