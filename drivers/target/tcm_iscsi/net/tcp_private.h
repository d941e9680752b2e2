/* SPDX-License-Identifier: GPL-2.0 */
/*
 * tcp.c has all the uses of state that TCP and the socket layer keep for themselves. Check them
 * on each new kernel; Documentation/architecture.rst lists what they assume. This header cannot
 * be called net/tcp.h, because the kernel's would be found first.
 */
#ifndef _TCMI_NET_TCP_PRIVATE_H
#define _TCMI_NET_TCP_PRIVATE_H

#include <linux/net.h>

/* Only segments with data count. One that comes out of order follows one that was lost or late. */
enum tcmi_tcp_counter {
	TCMI_TCP_SENT,
	TCMI_TCP_RETRANSMITTED,
	TCMI_TCP_RECEIVED,
	TCMI_TCP_OUT_OF_ORDER,
	TCMI_TCP_COUNTERS,
};

/**
 * struct tcmi_tcp_stats - what TCP has measured of a connection
 * @rtt_us: the smoothed round-trip time
 * @min_rtt_us: the least one of the last five minutes
 * @segments: the counters, which wrap around
 */
struct tcmi_tcp_stats {
	u32 rtt_us;
	u32 min_rtt_us;
	u32 segments[TCMI_TCP_COUNTERS];
};

extern const char *const tcmi_tcp_counter_names[TCMI_TCP_COUNTERS];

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
struct tcmi_tcp_stats tcmi_tcp_stats(const struct sock *sk);

#endif
