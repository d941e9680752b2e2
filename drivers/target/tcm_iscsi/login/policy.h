/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The terms of a login. They are copied, so a login pins nothing while it waits
 * for its peer, and checked again when it is complete.
 */
#ifndef _TCMI_LOGIN_POLICY_H
#define _TCMI_LOGIN_POLICY_H

#include "login/login.h"

int tcmi_login_policy(struct tcmi_handshake *hs, struct tcmi_policy *policy);
int tcmi_login_recheck(struct tcmi_login *login, struct tcmi_tpg **tpg, char *acl_name);
struct tcmi_session *tcmi_login_find_session(struct tcmi_login *login);

#endif
