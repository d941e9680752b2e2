/* SPDX-License-Identifier: GPL-2.0 */
/* Moves a login's PDUs between its link and the handshake. */
#ifndef _TCMI_LOGIN_STEPS_H
#define _TCMI_LOGIN_STEPS_H

#include "login/login.h"

void tcmi_login_prepare(struct tcmi_login *login);

#endif
