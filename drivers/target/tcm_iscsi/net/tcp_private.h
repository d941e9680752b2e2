/* SPDX-License-Identifier: GPL-2.0 */
/*
 * tcp.c has all the uses of state that TCP and the socket layer keep for themselves. Check them
 * on each new kernel; Documentation/architecture.rst lists what they assume. This header cannot
 * be called net/tcp.h, because the kernel's would be found first.
 */
#ifndef _TCMI_NET_TCP_PRIVATE_H
#define _TCMI_NET_TCP_PRIVATE_H

#include <linux/net.h>

void tcmi_tcp_share_port(struct socket *sock);
void tcmi_tcp_keep_urgent_inline(struct sock *sk);

bool tcmi_tcp_read(struct sock *sk, read_descriptor_t *desc, sk_read_actor_t actor);
void tcmi_tcp_delay_ack(struct sock *sk, u32 len);
bool tcmi_tcp_has_hung_up(const struct sock *sk);

bool tcmi_tcp_take_write_space(struct sock *sk);
void tcmi_tcp_mark_urgent(struct sock *sk);
u32 tcmi_tcp_mss(const struct sock *sk);
u32 tcmi_tcp_acked(const struct sock *sk);
size_t tcmi_tcp_memory(const struct sock *sk);

#endif
