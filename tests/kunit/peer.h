/* SPDX-License-Identifier: GPL-2.0 */
/* The initiator's end of a handshake, for the login suites. In its text, '|' stands for NUL. */
#ifndef _TCMI_TEST_PEER_H
#define _TCMI_TEST_PEER_H

#include <kunit/test.h>

#include "text/handshake.h"

#define INITIATOR	"InitiatorName=iqn.2026-01.test:host|"
#define NAMES		INITIATOR "TargetName=iqn.2026-01.test:disk|"
#define TAG		"TargetPortalGroupTag=7|"
#define DECLARED	"MaxRecvDataSegmentLength=262144|"

/* The flags of a Login PDU. */
#define SECURITY		0x00
#define OPERATIONAL		0x04
#define SECURITY_TO_OPERATIONAL	0x81
#define SECURITY_TO_FULL	0x83
#define OPERATIONAL_TO_FULL	0x87
#define CONTINUED		0x40

/**
 * struct peer - a handshake under test
 * @hs: the handshake
 * @policy: what its admit call gives: tag 7, no alias and no authentication at first
 * @admit: called after that, if set
 * @admit_calls: how often the handshake has asked
 * @req: the header to send
 * @verdict: on the last request
 * @reply: the last response's text
 * @text: room to compose a request
 */
struct peer {
	struct tcmi_handshake hs;
	struct tcmi_policy policy;
	tcmi_admit_fn *admit;
	unsigned int admit_calls;
	struct iscsi_login_req req;
	enum tcmi_handshake_result verdict;
	char reply[TCMI_LOGIN_SEGMENT_MAX + 1];
	char text[2 * TCMI_LOGIN_SEGMENT_MAX];
};

int peer_init(struct kunit *test);
void peer_exit(struct kunit *test);
void peer_reconnect(struct peer *peer);
void peer_set(struct kunit *test, enum tcmi_key key, const char *value);
void peer_send_bytes(struct kunit *test, u8 flags, const char *text, size_t len);
void peer_send(struct kunit *test, u8 flags, const char *text);
void peer_exchange(struct kunit *test, u8 flags, const char *text, u8 reply_flags,
		   const char *reply);
void peer_refused(struct kunit *test, u8 flags, const char *text, enum tcmi_login_status status);

static inline unsigned int peer_status(const struct peer *peer)
{
	return peer->hs.response.status_class << 8 | peer->hs.response.status_detail;
}

static inline u32 peer_result(const struct peer *peer, enum tcmi_key key)
{
	return peer->hs.negotiation.result.value[key];
}

#endif
