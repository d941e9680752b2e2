/* SPDX-License-Identifier: GPL-2.0 */
/* The TCP urgent pointer as a mark on the first byte of a PDU. */
#ifndef _TCMI_NET_URGENT_H
#define _TCMI_NET_URGENT_H

#include <linux/tcp.h>

struct tcmi_link;

void tcmi_urgent_start(struct tcmi_link *link);
u32 tcmi_urgent_data_limit(const struct tcmi_link *link);
u32 tcmi_urgent_mark(struct tcmi_link *link);

/*
 * The listener's SOCK_URGINLINE keeps an urgent byte in the stream, but
 * tcp_read_sock() would still stop in front of it for good. With the socket
 * locked no new mark can arrive, so forgetting this one is enough.
 */
static inline void tcmi_urgent_pass_mark(struct sock *sk)
{
	WRITE_ONCE(tcp_sk(sk)->urg_data, 0);
}

#endif
