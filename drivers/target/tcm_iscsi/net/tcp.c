// SPDX-License-Identifier: GPL-2.0
#include <net/tcp.h>

#include "net/tcp_private.h"

/* No account has this user ID. */
#define LISTENER_UID	KUIDT_INIT(-2)

/*
 * Lets listeners on wildcard and specific addresses share a port, where the most specific one
 * accepts. Only the sockets of one user can share, so a user of our own keeps every daemon out.
 * Test: test_a_portal_shares_its_port_with_no_daemon.
 */
void tcmi_tcp_share_port(struct socket *sock)
{
	SOCK_INODE(sock)->i_uid = LISTENER_UID;
	sock->sk->sk_uid = LISTENER_UID;
	sock_set_reuseport(sock->sk);
}

/* This is SO_OOBINLINE, for which the kernel has no function. */
void tcmi_tcp_keep_urgent_inline(struct sock *sk)
{
	sock_set_flag(sk, SOCK_URGINLINE);
}

/* Tells whether the peer has closed or reset the connection. Input may remain. */
bool tcmi_tcp_has_hung_up(const struct sock *sk)
{
	return READ_ONCE(sk->sk_shutdown) & RCV_SHUTDOWN;
}

/* Gives @actor what has arrived. Returns false if the peer had hung up by then. */
bool tcmi_tcp_read(struct sock *sk, read_descriptor_t *desc, sk_read_actor_t actor)
{
	bool open;

	if (skb_queue_empty_lockless(&sk->sk_receive_queue) && !tcmi_tcp_has_hung_up(sk))
		return true;

	lock_sock(sk);
	/*
	 * An urgent byte stays in the stream, but tcp_read_sock() would still stop in front of it
	 * for good. No new mark can arrive while the socket is locked, so forget this one.
	 * Test: test_urgent_bytes_stay_in_the_stream_without_any_negotiation.
	 */
	WRITE_ONCE(tcp_sk(sk)->urg_data, 0);
	tcp_read_sock(sk, desc, actor);
	/* This undoes tcmi_tcp_delay_ack(). */
	if (tcp_sk(sk)->rcv_wup != tcp_sk(sk)->rcv_nxt)
		inet_csk_schedule_ack(sk);
	open = !tcmi_tcp_has_hung_up(sk);
	release_sock(sk);
	return open;
}

/*
 * After a read of more than one segment, TCP sends its scheduled ACK at once, even with
 * TCP_QUICKACK off. An actor that has just taken @len bytes calls this to hide that ACK until
 * the end of the read, if those bytes were all the input and TCP's timer is armed. The response
 * then carries the ACK, or else the timer sends it.
 * Test: test_the_response_to_a_lone_write_carries_its_ack.
 */
void tcmi_tcp_delay_ack(struct sock *sk, u32 len)
{
	if (len == tcp_sk(sk)->rcv_nxt - tcp_sk(sk)->copied_seq &&
	    (inet_csk(sk)->icsk_ack.pending & ICSK_ACK_TIMER))
		inet_csk(sk)->icsk_ack.pending &= ~ICSK_ACK_SCHED;
}

/*
 * Tells sk_write_space() whether there is enough room to wake the sender. If so, TCP makes no
 * further such call until a send falls short again.
 */
bool tcmi_tcp_take_write_space(struct sock *sk)
{
	if (!sk_stream_is_writeable(sk))
		return false;
	clear_bit(SOCK_NOSPACE, &sk->sk_socket->flags);
	return true;
}

/*
 * Marks the byte that is sent next as urgent, in the BSD reading of the pointer that Linux uses.
 * MSG_OOB would need a send of that byte alone, and older kernels then move the pointer even if
 * the socket is full, to the end of the previous PDU.
 * Test: test_marks_fall_on_the_first_bytes_of_pdus.
 */
void tcmi_tcp_mark_urgent(struct sock *sk)
{
	lock_sock(sk);
	tcp_sk(sk)->snd_up = tcp_sk(sk)->write_seq + 1;
	release_sock(sk);
}

u32 tcmi_tcp_mss(const struct sock *sk)
{
	return READ_ONCE(tcp_sk(sk)->mss_cache);
}

/* Returns a number that changes whenever the peer's TCP acknowledges more of our bytes. */
u32 tcmi_tcp_acked(const struct sock *sk)
{
	return READ_ONCE(tcp_sk(sk)->snd_una);
}

/* Returns the number of bytes that the socket holds in its send and receive queues. */
size_t tcmi_tcp_memory(const struct sock *sk)
{
	return READ_ONCE(sk->sk_wmem_queued) + atomic_read(&sk->sk_rmem_alloc);
}

const char *const tcmi_tcp_counter_names[TCMI_TCP_COUNTERS] = {
	[TCMI_TCP_SENT] = "segments_sent",
	[TCMI_TCP_RETRANSMITTED] = "retransmits",
	[TCMI_TCP_RECEIVED] = "segments_received",
	[TCMI_TCP_OUT_OF_ORDER] = "out_of_order",
};

/*
 * tcp_get_info() has the same figures, but it waits for the socket's lock.
 * Test: test_a_slow_disk_a_long_path_and_a_lossy_one_look_different.
 */
struct tcmi_tcp_stats tcmi_tcp_stats(const struct sock *sk)
{
	const struct tcp_sock *tp = tcp_sk(sk);
	/* TCP may be changing it, and either value will do. */
	u32 least = data_race(tcp_min_rtt(tp));

	return (struct tcmi_tcp_stats){
		.rtt_us = READ_ONCE(tp->srtt_us) >> 3,
		.min_rtt_us = least == U32_MAX ? 0 : least,
		.segments = {
			[TCMI_TCP_SENT] = READ_ONCE(tp->data_segs_out),
			[TCMI_TCP_RETRANSMITTED] = READ_ONCE(tp->total_retrans),
			[TCMI_TCP_RECEIVED] = READ_ONCE(tp->data_segs_in),
			[TCMI_TCP_OUT_OF_ORDER] = READ_ONCE(tp->rcv_ooopack),
		},
	};
}
