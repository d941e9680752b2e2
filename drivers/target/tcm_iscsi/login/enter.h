/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A complete login begins a session or joins one; RFC 7143 6.3.4 to 6.3.6. Only
 * here, after authentication, does it touch anything that exists.
 */
#ifndef _TCMI_LOGIN_ENTER_H
#define _TCMI_LOGIN_ENTER_H

#include "login/login.h"

int tcmi_login_enter(struct tcmi_login *login);

#endif
