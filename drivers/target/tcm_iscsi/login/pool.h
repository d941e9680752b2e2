/* SPDX-License-Identifier: GPL-2.0 */
/* The login threads, which take each new connection. */
#ifndef _TCMI_LOGIN_POOL_H
#define _TCMI_LOGIN_POOL_H

int tcmi_login_pool_start(void);
void tcmi_login_pool_stop(void);

#endif
