// SPDX-License-Identifier: GPL-2.0
#include <linux/kthread.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <linux/tcp.h>
#include <net/ip.h>

#include "compat.h"
#include "net/listener.h"
#include "net/tcp_private.h"

/* The backlog is enough for a site whose hosts all boot at once, with two paths each. */
#define BACKLOG		8192
#define ACCEPT_BATCH	16
#define ACCEPT_RETRY	(HZ / 10)

/**
 * struct tcmi_listener - a listening socket
 * @node: in the list of listeners
 * @users: the number of portals that share it
 * @open: the number of those that want it to listen
 * @addr: where it listens
 * @sock: the socket, which pins its network namespace
 * @data_ready: the socket's original sk_data_ready()
 * @accept: takes new connections
 * @retry: runs @accept again for connections that it left waiting
 */
struct tcmi_listener {
	struct list_head node;
	unsigned int users;
	unsigned int open;
	union tcmi_address addr;
	struct socket *sock;
	void (*data_ready)(struct sock *sk);
	struct kthread_work accept;
	struct kthread_delayed_work retry;
};

/* This lock guards the list and each listener's counts. */
static DEFINE_MUTEX(listeners_lock);
static LIST_HEAD(listeners);

static struct kthread_worker *accept_worker;
static const struct tcmi_acceptor *acceptor;

/* The callbacks in @ops will run on @worker. */
void tcmi_listeners_init(struct kthread_worker *worker, const struct tcmi_acceptor *ops)
{
	accept_worker = worker;
	acceptor = ops;
}

static void listener_data_ready(struct sock *sk)
{
	struct tcmi_listener *listener;

	/* A new connection inherits this callback until it is accepted. */
	if (sk->sk_state != TCP_LISTEN)
		return;
	read_lock_bh(&sk->sk_callback_lock);
	listener = sk->sk_user_data;
	if (listener)
		kthread_queue_work(accept_worker, &listener->accept);
	read_unlock_bh(&sk->sk_callback_lock);
}

static void hook(struct sock *sk, void *user_data, void (*data_ready)(struct sock *sk))
{
	write_lock_bh(&sk->sk_callback_lock);
	sk->sk_user_data = user_data;
	WRITE_ONCE(sk->sk_data_ready, data_ready);
	write_unlock_bh(&sk->sk_callback_lock);
}

static void accept_batch(struct tcmi_listener *listener)
{
	struct socket *sock;
	int i, err;

	for (i = 0; i < ACCEPT_BATCH; i++) {
		if (!acceptor->has_room()) {
			kthread_queue_delayed_work(accept_worker, &listener->retry, 1);
			return;
		}
		err = kernel_accept(listener->sock, &sock, O_NONBLOCK);
		if (err) {
			/* The second of these says that the socket has stopped listening. */
			if (err != -EAGAIN && err != -EINVAL)
				kthread_queue_delayed_work(accept_worker, &listener->retry,
							   ACCEPT_RETRY);
			return;
		}
		hook(sock->sk, NULL, listener->data_ready);
		acceptor->take(sock);
	}
	kthread_queue_delayed_work(accept_worker, &listener->retry, 0);
}

static void accept_work(struct kthread_work *work)
{
	accept_batch(container_of(work, struct tcmi_listener, accept));
}

static void retry_work(struct kthread_work *work)
{
	accept_batch(container_of(work, struct tcmi_listener, retry.work));
}

static void listener_free(struct tcmi_listener *listener)
{
	hook(listener->sock->sk, NULL, listener->data_ready);
	/* The order matters: the accept work queues the retry, which queues only itself. */
	kthread_cancel_work_sync(&listener->accept);
	kthread_cancel_delayed_work_sync(&listener->retry);
	sock_release(listener->sock);
	kfree(listener);
}

static struct tcmi_listener *listener_create(const union tcmi_address *addr)
{
	struct tcmi_listener *listener;
	struct sock *sk;
	int err;

	listener = kzalloc(sizeof(*listener), GFP_KERNEL);
	if (!listener)
		return ERR_PTR(-ENOMEM);
	listener->addr = *addr;
	kthread_init_work(&listener->accept, accept_work);
	kthread_init_delayed_work(&listener->retry, retry_work);

	/* Unlike a kernel socket, this one and its children pin the namespace. */
	err = sock_create(addr->sa.sa_family, SOCK_STREAM, IPPROTO_TCP, &listener->sock);
	if (err) {
		kfree(listener);
		return ERR_PTR(err);
	}
	sk = listener->sock->sk;
	sock_set_reuseaddr(sk);
	tcmi_tcp_share_port(listener->sock);
	/* A saved configuration may be restored before its address is up. */
	ip_sock_set_freebind(sk);
	/* Connections inherit these two options, so they hold from the first byte. */
	tcp_sock_set_nodelay(sk);
	tcmi_tcp_keep_urgent_inline(sk);

	listener->data_ready = sk->sk_data_ready;
	hook(sk, listener, listener_data_ready);
	err = tcmi_bind(listener->sock, &listener->addr, sizeof(listener->addr));
	if (err) {
		listener_free(listener);
		return ERR_PTR(err);
	}
	list_add(&listener->node, &listeners);
	return listener;
}

/* Binds a socket to @addr in the caller's network namespace. */
struct tcmi_listener *tcmi_listener_get(const union tcmi_address *addr)
{
	struct tcmi_listener *listener;

	mutex_lock(&listeners_lock);
	list_for_each_entry(listener, &listeners, node)
		if (net_eq(sock_net(listener->sock->sk), current->nsproxy->net_ns) &&
		    tcmi_address_equal(&listener->addr, addr))
			goto found;
	listener = listener_create(addr);
found:
	if (!IS_ERR(listener))
		listener->users++;
	mutex_unlock(&listeners_lock);
	return listener;
}

int tcmi_listener_open(struct tcmi_listener *listener)
{
	int err = 0;

	mutex_lock(&listeners_lock);
	if (!listener->open) {
		err = kernel_listen(listener->sock, BACKLOG);
		/*
		 * Connections inherit delayed ACKs, so the first Login Response carries the first
		 * ACK. This comes after kernel_listen(), which resets the option.
		 */
		tcp_sock_set_quickack(listener->sock->sk, 0);
	}
	listener->open += !err;
	mutex_unlock(&listeners_lock);
	return err;
}

/* After the last of these, TCP refuses new connections. Those that were accepted stay open. */
void tcmi_listener_close(struct tcmi_listener *listener)
{
	mutex_lock(&listeners_lock);
	if (!--listener->open)
		kernel_sock_shutdown(listener->sock, SHUT_RD);
	mutex_unlock(&listeners_lock);
}

/* The caller must not have @listener open. */
void tcmi_listener_put(struct tcmi_listener *listener)
{
	mutex_lock(&listeners_lock);
	if (!--listener->users) {
		list_del(&listener->node);
		listener_free(listener);
	}
	mutex_unlock(&listeners_lock);
}
