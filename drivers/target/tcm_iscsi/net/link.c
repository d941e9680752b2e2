// SPDX-License-Identifier: GPL-2.0
/* A link takes over the callbacks of its socket, passes them to its owner, and closes it. */
#include <linux/slab.h>
#include <net/sock.h>

#include "net/link.h"
#include "net/tcp_private.h"

/*
 * TCP calls back only with the socket locked, by a softirq or by its user. So
 * once tcmi_link_own() or tcmi_link_close() returns, no call to the previous
 * owner is under way.
 */
static void link_wake(struct sock *sk)
{
	struct tcmi_link *link = sk->sk_user_data;

	link->ops->wake(link);
}

static void link_write_space(struct sock *sk)
{
	if (tcmi_tcp_take_write_space(sk))
		link_wake(sk);
}

static int link_address(union tcmi_address *addr, struct socket *sock,
			int (*getname)(struct socket *sock, struct sockaddr *addr))
{
	struct sockaddr_storage name = {};
	int ret = getname(sock, (struct sockaddr *)&name);

	if (ret < 0)
		return ret;
	tcmi_address_set(addr, &name);
	return 0;
}

/* Takes over @sock, or releases it and returns NULL. */
struct tcmi_link *tcmi_link_create(struct socket *sock)
{
	struct tcmi_link *link = kzalloc(sizeof(*link), GFP_KERNEL | __GFP_NOWARN);

	if (!link || link_address(&link->local, sock, kernel_getsockname) ||
	    link_address(&link->peer, sock, kernel_getpeername)) {
		kfree(link);
		sock_release(sock);
		return NULL;
	}
	link->sock = sock;
	link->data_ready = sock->sk->sk_data_ready;
	link->write_space = sock->sk->sk_write_space;
	link->state_change = sock->sk->sk_state_change;
	tcmi_rx_expect_pdu(&link->rx);
	return link;
}

/* The new owner must look for input that came before this call. */
void tcmi_link_own(struct tcmi_link *link, const struct tcmi_link_ops *ops, void *owner)
{
	struct sock *sk = link->sock->sk;

	lock_sock(sk);
	link->ops = ops;
	link->owner = owner;
	sk->sk_user_data = link;
	sk->sk_data_ready = link_wake;
	sk->sk_write_space = link_write_space;
	sk->sk_state_change = link_wake;
	release_sock(sk);
}

/* TCP still delivers what the socket has taken, unless the peer has stopped reading. */
void tcmi_link_close(struct tcmi_link *link)
{
	struct msghdr msg = {};
	struct sock *sk = link->sock->sk;
	struct kvec none = {};

	lock_sock(sk);
	sk->sk_data_ready = link->data_ready;
	sk->sk_write_space = link->write_space;
	sk->sk_state_change = link->state_change;
	sk->sk_user_data = NULL;
	release_sock(sk);

	if (link->tx.blocked) {
		sock_no_linger(sk);
	} else {
		/* Unread input would turn the close into a reset, which drops what is unsent. */
		kernel_sock_shutdown(link->sock, SHUT_WR);
		kernel_recvmsg(link->sock, &msg, &none, 1, SZ_1M, MSG_DONTWAIT | MSG_TRUNC);
	}
	sock_release(link->sock);
	tcmi_tx_discard(&link->tx);
	kfree(link);
}

struct net *tcmi_link_net(const struct tcmi_link *link)
{
	return sock_net(link->sock->sk);
}

/* Returns the number of bytes that the link and its socket hold on the peer's behalf. */
size_t tcmi_link_memory(const struct tcmi_link *link)
{
	return link->tx.bytes + (link->tx.scratch ? PAGE_SIZE : 0) +
	       tcmi_tcp_memory(link->sock->sk);
}
