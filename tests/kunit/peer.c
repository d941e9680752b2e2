// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <linux/string.h>

#include "peer.h"

static int admit(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	struct peer *peer = container_of(hs, struct peer, hs);

	peer->admit_calls++;
	*policy = peer->policy;
	memset(&policy->credentials, 0, sizeof(policy->credentials));
	return tcmi_credentials_copy(&policy->credentials, &peer->policy.credentials) ?:
	       peer->admit ? peer->admit(hs, policy) : 0;
}

/* Starts another login under the same policy. */
void peer_reconnect(struct peer *peer)
{
	tcmi_handshake_destroy(&peer->hs);
	tcmi_handshake_init(&peer->hs, admit);
	peer->admit_calls = 0;
	peer->req = (struct iscsi_login_req){
		.opcode = ISCSI_OP_LOGIN | ISCSI_OP_IMMEDIATE,
		.isid = { 0x80, 1, 2, 3, 4, 5 },
	};
	memset(&peer->req.itt, 0x5a, sizeof(peer->req.itt));
}

int peer_init(struct kunit *test)
{
	struct peer *peer = kunit_kzalloc(test, sizeof(*peer), GFP_KERNEL);

	if (!peer)
		return -ENOMEM;
	tcmi_settings_init(&peer->policy.settings);
	peer->policy.settings.alias[0] = '\0';
	peer->policy.tag = 7;
	peer->policy.send_tag = true;
	peer_reconnect(peer);
	test->priv = peer;
	return 0;
}

void peer_exit(struct kunit *test)
{
	struct peer *peer = test->priv;

	if (!peer)
		return;
	tcmi_handshake_destroy(&peer->hs);
	tcmi_credentials_wipe(&peer->policy.credentials);
}

/* Writes one of the TPG's files in param/. */
void peer_set(struct kunit *test, enum tcmi_key key, const char *value)
{
	struct peer *peer = test->priv;
	const char *reason;

	KUNIT_ASSERT_EQ(test, tcmi_settings_store(&peer->policy.settings, key, value, &reason), 0);
}

void peer_send_bytes(struct kunit *test, u8 flags, const char *text, size_t len)
{
	char *data = kmemdup(text, len, GFP_KERNEL);
	struct peer *peer = test->priv;
	struct tcmi_handshake *hs = &peer->hs;
	size_t i;

	KUNIT_ASSERT_NOT_NULL(test, data);
	for (i = 0; i < len; i++)
		if (data[i] == '|')
			data[i] = '\0';
	peer->req.flags = flags;
	hton24(peer->req.dlength, len);
	peer->verdict = tcmi_handshake_feed(hs, &peer->req, data);
	kfree(data);

	KUNIT_ASSERT_LE(test, hs->response_len, TCMI_LOGIN_SEGMENT_MAX);
	KUNIT_EXPECT_EQ(test, (size_t)ntoh24(hs->response.dlength), hs->response_len);
	for (i = 0; i < hs->response_len; i++)
		peer->reply[i] = hs->response_data[i] ?: '|';
	peer->reply[i] = '\0';
}

void peer_send(struct kunit *test, u8 flags, const char *text)
{
	peer_send_bytes(test, flags, text, strlen(text));
}

/* Expects success with exactly @reply_flags and, unless it is NULL, exactly @reply. */
void peer_exchange(struct kunit *test, u8 flags, const char *text, u8 reply_flags,
		   const char *reply)
{
	bool final = reply_flags == SECURITY_TO_FULL || reply_flags == OPERATIONAL_TO_FULL;
	struct peer *peer = test->priv;

	peer_send(test, flags, text);
	KUNIT_ASSERT_EQ_MSG(test, peer_status(peer), 0, "%.200s: %s", text,
			    peer->hs.refusal.reason);
	KUNIT_ASSERT_EQ_MSG(test, peer->hs.response.flags, reply_flags, "%.200s", text);
	KUNIT_EXPECT_EQ(test, peer->verdict, final ? TCMI_HANDSHAKE_COMPLETE : TCMI_HANDSHAKE_MORE);
	if (reply)
		KUNIT_EXPECT_STREQ(test, peer->reply, reply);
}

/* Expects a refusal, then reconnects. */
void peer_refused(struct kunit *test, u8 flags, const char *text, enum tcmi_login_status status)
{
	struct peer *peer = test->priv;

	peer_send(test, flags, text);
	KUNIT_EXPECT_EQ_MSG(test, peer_status(peer), status, "%.200s: %s", text,
			    peer->hs.refusal.reason);
	KUNIT_EXPECT_EQ(test, peer->verdict, TCMI_HANDSHAKE_REFUSED);
	KUNIT_EXPECT_EQ(test, peer->hs.response.flags, 0);
	KUNIT_EXPECT_STRNEQ(test, peer->hs.refusal.reason, "");
	peer_reconnect(peer);
}
