/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A link is a TCP connection that carries PDUs. It never blocks and has no
 * lock: it has one owner at a time, first a login and then a session.
 */
#ifndef _TCMI_NET_LINK_H
#define _TCMI_NET_LINK_H

#include <linux/bvec.h>
#include <linux/sizes.h>
#include <scsi/iscsi_proto.h>

#include "net/address.h"
#include "net/buffer.h"

#define TCMI_AHS_MAX		(255 * 4)
/* No longer data segment can be queued for sending. */
#define TCMI_SEGMENT_MAX	SZ_256K
#define TCMI_TX_PIECES		160
/* The longest PDU takes this many pieces: its unaligned data, its header and its trailer. */
#define TCMI_PDU_PIECES		(TCMI_SEGMENT_MAX / PAGE_SIZE + 3)
/* No further PDU joins a batch of this many bytes, however few pieces they are. */
#define TCMI_TX_BYTES		(SZ_256K + SZ_128K)

struct sock;
struct socket;
struct tcmi_link;

/**
 * struct tcmi_link_ops - how a link calls its owner
 * @wake: says that there may be input, or room to send. It is called in any context.
 * @header: takes a header whose digest is right, and may set the sink for its data
 * @pdu: takes the complete PDU; @intact is false after a data digest error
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
	TCMI_RX_BHS,		/* The basic header segment is arriving. */
	TCMI_RX_AHS,		/* The additional headers and the header digest are arriving. */
	TCMI_RX_DATA,
	TCMI_RX_TRAILER,	/* The padding and the data digest are arriving. */
};

/**
 * struct tcmi_sink - where a data segment goes; cleared for each PDU
 * @buffer: the pages to fill, or NULL to use @linear
 * @linear: the contiguous memory to fill
 * @offset: where the next byte goes in either
 * @room: the number of bytes that are still wanted. The rest is checked and dropped.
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
 * @left: the number of bytes that are missing from that part
 * @next: where those bytes go, unless they are data
 * @data_len: DataSegmentLength
 * @crc: the digest of the data so far
 * @sink: where the data goes
 * @bytes: the number of bytes received on this link, which wraps around
 * @hdr: the basic header
 * @ahs: the additional headers and the header digest, which must directly follow @hdr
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
	struct iscsi_hdr hdr;
	u8 ahs[TCMI_AHS_MAX + ISCSI_CRC_LEN];
	u8 trailer[ISCSI_PAD_LEN + ISCSI_CRC_LEN];
};

/**
 * struct tcmi_tx - the PDUs that are queued for sending, as a list of page references
 * @first: the first piece that the socket has not taken whole
 * @count: the number of pieces in use; each holds a reference to its page
 * @bytes: the total length of the pieces from @first on
 * @scratch: the page that takes headers and other copies
 * @scratch_used: the number of bytes of that page that are filled
 * @blocked: the socket is full, and will wake the owner
 * @error: a PDU could not be queued whole, so the stream is broken
 * @marked_left: with urgent framing, the number of unsent bytes of the first PDU
 * @pieces: the bytes to send, in order
 */
struct tcmi_tx {
	unsigned int first;
	unsigned int count;
	size_t bytes;
	struct page *scratch;
	u32 scratch_used;
	bool blocked;
	int error;
	u32 marked_left;
	struct bio_vec pieces[TCMI_TX_PIECES];
};

/**
 * struct tcmi_link - a TCP connection
 * @sock: the socket
 * @ops: the owner's callbacks. The socket lock guards a change of owner.
 * @owner: the login or the connection of a session
 * @local: the address that the peer reached
 * @peer: the peer's own address
 * @header_digest: CRC32C follows each header
 * @data_digest: CRC32C follows each data segment
 * @urgent: the first byte of each PDU is sent as urgent data
 * @data_ready: the socket's original sk_data_ready()
 * @write_space: its original sk_write_space()
 * @state_change: its original sk_state_change()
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
size_t tcmi_link_memory(const struct tcmi_link *link);

/* receive.c */
int tcmi_rx_run(struct tcmi_link *link, size_t budget, bool delay_ack);

/* send.c */
void tcmi_tx_pdu(struct tcmi_link *link, void *hdr, const void *data, u32 len);
void tcmi_tx_pdu_pages(struct tcmi_link *link, void *hdr, const struct tcmi_buffer *buf,
		       u32 offset, u32 len);
int tcmi_tx_flush(struct tcmi_link *link, size_t most, bool more);
void tcmi_tx_trim(struct tcmi_tx *tx);
void tcmi_tx_discard(struct tcmi_tx *tx);
void tcmi_urgent_start(struct tcmi_link *link);
u32 tcmi_urgent_data_limit(const struct tcmi_link *link);

/* Tells whether one more PDU may be queued. */
static inline bool tcmi_tx_has_room(const struct tcmi_link *link)
{
	const struct tcmi_tx *tx = &link->tx;

	return !tx->blocked && tx->count + TCMI_PDU_PIECES <= TCMI_TX_PIECES &&
	       tx->bytes < TCMI_TX_BYTES;
}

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

/* Returns the length of the padding and the digest after a data segment of @len bytes. */
static inline u32 tcmi_trailer_len(const struct tcmi_link *link, u32 len)
{
	return tcmi_padding(len) + (len && link->data_digest ? ISCSI_CRC_LEN : 0);
}

#endif
