/* SPDX-License-Identifier: GPL-2.0 */
/* Listening sockets, each shared by all the portals with its address. */
#ifndef _TCMI_LISTENER_H
#define _TCMI_LISTENER_H

#include "net/address.h"

struct kthread_worker;
struct socket;
struct tcmi_listener;

void tcmi_listeners_init(struct kthread_worker *worker, void (*accepted)(struct socket *sock));
struct tcmi_listener *tcmi_listener_get(const union tcmi_address *addr);
void tcmi_listener_put(struct tcmi_listener *listener);

#endif
