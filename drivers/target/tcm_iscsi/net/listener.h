/* SPDX-License-Identifier: GPL-2.0 */
/* A listener is a listening socket, which all the portals with its address share. */
#ifndef _TCMI_NET_LISTENER_H
#define _TCMI_NET_LISTENER_H

#include "net/address.h"

struct kthread_worker;
struct socket;
struct tcmi_listener;

/**
 * struct tcmi_acceptor - where new connections go
 * @has_room: while this returns false, new connections wait in TCP's accept queue
 * @take: takes over a socket
 */
struct tcmi_acceptor {
	bool (*has_room)(void);
	void (*take)(struct socket *sock);
};

void tcmi_listeners_init(struct kthread_worker *worker, const struct tcmi_acceptor *ops);

/* A listener holds its address while it has a user, and listens while any user has it open. */
struct tcmi_listener *tcmi_listener_get(const union tcmi_address *addr);
int tcmi_listener_open(struct tcmi_listener *listener);
void tcmi_listener_close(struct tcmi_listener *listener);
void tcmi_listener_put(struct tcmi_listener *listener);

#endif
