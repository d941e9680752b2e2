/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A link is a TCP connection that carries PDUs. It never blocks and has no
 * lock: it has one owner at a time, first a login and then a session.
 */
#ifndef _TCMI_NET_LINK_H
#define _TCMI_NET_LINK_H

#include <linux/sizes.h>
#include <scsi/iscsi_proto.h>

#include "net/address.h"
#include "net/batch.h"
#include "net/buffer.h"

#define TCMI_AHS_MAX		(255 * 4)
/* The longest data segment that can be queued for sending. */
#define TCMI_SEGMENT_MAX	SZ_256K

struct sock;
struct socket;
struct tcmi_link;

/**
 * struct tcmi_link_ops - how a link calls its owner
 * @wake: there may be something to receive, or room to send. Any context.
 * @header: a header is in and its digest is right. May set the sink.
 * @pdu: the rest is in too; @intact is false after a data digest error.
 *
 * @header and @pdu run with the socket locked, so they may queue PDUs but not
 * flush or close a link. They return 0, an error, or TCMI_RX_PAUSE to leave what
 * follows in the socket.
 */
struct tcmi_link_ops {
	void (*wake)(struct tcmi_link *link);
	int (*header)(struct tcmi_link *link);
	int (*pdu)(struct tcmi_link *link, bool intact);
};

#define TCMI_RX_PAUSE	1

enum tcmi_rx_state {
	TCMI_RX_BHS,		/* the basic header */
	TCMI_RX_AHS,		/* additional headers and the header digest */
	TCMI_RX_DATA,
	TCMI_RX_TRAILER,	/* padding and the data digest */
};

/**
 * struct tcmi_sink - where a data segment goes; cleared for each PDU
 * @buffer: pages to fill, or NULL for @linear
 * @linear: memory to fill
 * @offset: of the next byte in either
 * @room: bytes still wanted. The rest is checked and dropped.
 */
struct tcmi_sink {
	const struct tcmi_buffer *buffer;
	u8 *linear;
	u32 offset;
	u32 room;
};

/**
 * struct tcmi_rx - the PDU that is being received
 * @state: the part that is being received
 * @left: bytes missing from that part
 * @next: where they go, unless they are data
 * @data_len: DataSegmentLength
 * @crc: of the data so far
 * @sink: where the data goes
 * @bytes: received on this link; wraps
 * @prompt: the owner expects to answer what comes next at once
 * @hdr: the basic header
 * @ahs: directly after @hdr, the additional headers and the digest
 * @trailer: padding and the data digest
 */
struct tcmi_rx {
	enum tcmi_rx_state state;
	u32 left;
	u8 *next;
	u32 data_len;
	u32 crc;
	struct tcmi_sink sink;
	u32 bytes;
	bool prompt;
	struct iscsi_hdr hdr;
	u8 ahs[TCMI_AHS_MAX + ISCSI_CRC_LEN];
	u8 trailer[ISCSI_PAD_LEN + ISCSI_CRC_LEN];
};

/**
 * struct tcmi_link - a TCP connection
 * @sock: the socket
 * @ops: the owner's; the socket lock guards the change of owner
 * @owner: for the owner's use
 * @local: the address that the peer reached
 * @peer: its own address
 * @header_digest: CRC32C follows each header
 * @data_digest: CRC32C follows each data segment
 * @urgent: the first byte of each PDU is sent as urgent data
 * @data_ready: the socket's own callback
 * @write_space: likewise
 * @state_change: likewise
 * @rx: the receiving half
 * @tx: the sending half
 */
struct tcmi_link {
	struct socket *sock;
	const struct tcmi_link_ops *ops;
	void *owner;
	union tcmi_address local;
	union tcmi_address peer;
	bool header_digest;
	bool data_digest;
	bool urgent;
	void (*data_ready)(struct sock *sk);
	void (*write_space)(struct sock *sk);
	void (*state_change)(struct sock *sk);
	struct tcmi_rx rx;
	struct tcmi_tx tx;
};

struct tcmi_link *tcmi_link_create(struct socket *sock);
void tcmi_link_own(struct tcmi_link *link, const struct tcmi_link_ops *ops, void *owner);
void tcmi_link_close(struct tcmi_link *link);
struct net *tcmi_link_net(const struct tcmi_link *link);
bool tcmi_link_hung_up(const struct tcmi_link *link);
u32 tcmi_link_acked(const struct tcmi_link *link);
size_t tcmi_link_memory(const struct tcmi_link *link);

static inline void tcmi_rx_expect(struct tcmi_rx *rx, enum tcmi_rx_state state, void *next, u32 len)
{
	rx->state = state;
	rx->next = next;
	rx->left = len;
}

static inline void tcmi_rx_expect_pdu(struct tcmi_rx *rx)
{
	tcmi_rx_expect(rx, TCMI_RX_BHS, &rx->hdr, ISCSI_HDR_LEN);
}

static inline u32 tcmi_padding(u32 len)
{
	return -len & (ISCSI_PAD_LEN - 1);
}

/* What follows a data segment of @len bytes. */
static inline u32 tcmi_trailer_len(const struct tcmi_link *link, u32 len)
{
	return tcmi_padding(len) + (len && link->data_digest ? ISCSI_CRC_LEN : 0);
}

#endif
