// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "peer.h"

static void every_legal_stage_path_completes(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_exchange(test, SECURITY_TO_FULL, NAMES, SECURITY_TO_FULL, TAG);
	peer_reconnect(peer);
	peer_exchange(test, OPERATIONAL_TO_FULL, NAMES, OPERATIONAL_TO_FULL, TAG DECLARED);
	peer_reconnect(peer);
	/* Without T, NSG is reserved. */
	peer_exchange(test, SECURITY | 2, NAMES "AuthMethod=None|", SECURITY,
		      TAG "AuthMethod=None|");
	peer_exchange(test, SECURITY_TO_OPERATIONAL, "", SECURITY_TO_OPERATIONAL, "");
	peer_exchange(test, OPERATIONAL, "", OPERATIONAL, DECLARED);
	peer_exchange(test, OPERATIONAL_TO_FULL, "", OPERATIONAL_TO_FULL, "");
	KUNIT_EXPECT_EQ(test, peer->admit_calls, 1);
}

static void illegal_stage_paths_are_refused(struct kunit *test)
{
	static const u8 first[] = { 0x08, 0x0c, 0x8f, 0x80, 0x82, 0x84, 0x85, 0x86, 0xc1, 0xc7 };
	size_t i;

	for (i = 0; i < ARRAY_SIZE(first); i++)
		peer_refused(test, first[i], NAMES, TCMI_LOGIN_INITIATOR_ERROR);
	peer_exchange(test, SECURITY, NAMES, SECURITY, TAG);
	peer_refused(test, OPERATIONAL_TO_FULL, "", TCMI_LOGIN_INITIATOR_ERROR);
	peer_exchange(test, SECURITY_TO_OPERATIONAL, NAMES, SECURITY_TO_OPERATIONAL, TAG);
	peer_refused(test, SECURITY, "", TCMI_LOGIN_INITIATOR_ERROR);
}

static void response_echoes_the_request(struct kunit *test)
{
	struct peer *peer = test->priv;
	const struct iscsi_login_rsp *rsp = &peer->hs.response;

	memset(&peer->req.tsih, 0x12, sizeof(peer->req.tsih));
	peer->req.max_version = 4;
	peer_exchange(test, SECURITY, NAMES, SECURITY, TAG);
	KUNIT_EXPECT_EQ(test, rsp->opcode, ISCSI_OP_LOGIN_RSP);
	KUNIT_EXPECT_EQ(test, rsp->max_version | rsp->active_version, 0);
	KUNIT_EXPECT_TRUE(test, rsp->itt == peer->req.itt && rsp->tsih == peer->req.tsih);
	KUNIT_EXPECT_EQ(test, memcmp(rsp->isid, peer->req.isid, sizeof(rsp->isid)), 0);
}

static void identifiers_may_not_change_within_a_login(struct kunit *test)
{
	static const size_t fields[] = {
		offsetof(struct iscsi_login_req, max_version),
		offsetof(struct iscsi_login_req, isid) + 5,
		offsetof(struct iscsi_login_req, tsih),
		offsetof(struct iscsi_login_req, itt),
		offsetof(struct iscsi_login_req, cid),
	};
	struct peer *peer = test->priv;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(fields); i++) {
		peer_exchange(test, SECURITY, NAMES, SECURITY, TAG);
		((u8 *)&peer->req)[fields[i]] ^= 1;
		peer_refused(test, SECURITY, "", TCMI_LOGIN_INITIATOR_ERROR);
	}
}

static void later_protocol_version_is_refused(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer->req.min_version = 1;
	peer->req.max_version = 1;
	peer_refused(test, SECURITY, NAMES, TCMI_LOGIN_BAD_VERSION);
}

static void other_opcode_is_dropped_at_first_and_refused_later(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer->req.opcode = 0x01;
	peer_send(test, SECURITY, NAMES);
	KUNIT_EXPECT_EQ(test, peer->verdict, TCMI_HANDSHAKE_DROPPED);
	KUNIT_EXPECT_EQ(test, tcmi_handshake_data_len(&peer->req), 0);
	peer_reconnect(peer);
	peer_exchange(test, SECURITY, NAMES, SECURITY, TAG);
	peer->req.opcode = 0x04;
	peer_refused(test, SECURITY, "", TCMI_LOGIN_INVALID_REQUEST);
}

static void oversized_pdu_is_refused_without_its_data(struct kunit *test)
{
	struct peer *peer = test->priv;

	hton24(peer->req.dlength, TCMI_LOGIN_SEGMENT_MAX + 1);
	KUNIT_EXPECT_EQ(test, tcmi_handshake_data_len(&peer->req), 0);
	KUNIT_EXPECT_EQ(test, tcmi_handshake_feed(&peer->hs, &peer->req, NULL),
			TCMI_HANDSHAKE_REFUSED);
	KUNIT_EXPECT_EQ(test, peer_status(peer), TCMI_LOGIN_INITIATOR_ERROR);
	peer_reconnect(peer);
	peer->req.hlength = 1;
	peer_refused(test, SECURITY, NAMES, TCMI_LOGIN_INITIATOR_ERROR);
}

static void first_request_must_name_both_ends(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_refused(test, SECURITY, "", TCMI_LOGIN_MISSING_PARAMETER);
	peer_refused(test, SECURITY, INITIATOR, TCMI_LOGIN_MISSING_PARAMETER);
	peer_refused(test, SECURITY, "InitiatorName=|TargetName=t|", TCMI_LOGIN_MISSING_PARAMETER);
	peer_refused(test, SECURITY, NAMES "SessionType=normal|", TCMI_LOGIN_BAD_SESSION_TYPE);
	peer_exchange(test, SECURITY, INITIATOR "SessionType=Discovery|", SECURITY, NULL);
	KUNIT_EXPECT_TRUE(test, peer->hs.discovery);
}

static void names_and_alias_are_kept_up_to_their_limits(struct kunit *test)
{
	static const char format[] = "InitiatorName=%0*d|TargetName=odd_name|InitiatorAlias=%0*d|";
	struct peer *peer = test->priv;

	sprintf(peer->text, format, 224, 0, 255, 0);
	peer_refused(test, SECURITY, peer->text, TCMI_LOGIN_INITIATOR_ERROR);
	sprintf(peer->text, format, 223, 0, 256, 0);
	peer_refused(test, SECURITY, peer->text, TCMI_LOGIN_INITIATOR_ERROR);
	sprintf(peer->text, format, 223, 0, 255, 0);
	peer_exchange(test, SECURITY, peer->text, SECURITY, TAG);
	KUNIT_EXPECT_EQ(test, strlen(peer->hs.initiator_name), 223);
	KUNIT_EXPECT_EQ(test, strlen(peer->hs.initiator_alias), 255);
	KUNIT_EXPECT_STREQ(test, peer->hs.target_name, "odd_name");
}

static void names_may_repeat_only_unchanged(struct kunit *test)
{
	static const char *const changes[] = {
		"InitiatorName=other|", "TargetName=other|", "SessionType=Discovery|",
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(changes); i++) {
		peer_exchange(test, SECURITY, NAMES "SessionType=Normal|", SECURITY, TAG);
		peer_exchange(test, SECURITY, NAMES "SessionType=Normal|", SECURITY, "");
		peer_refused(test, SECURITY, changes[i], TCMI_LOGIN_INITIATOR_ERROR);
	}
	peer_refused(test, SECURITY, NAMES "TargetName=other|", TCMI_LOGIN_INITIATOR_ERROR);
	peer_exchange(test, SECURITY, INITIATOR "SessionType=Discovery|", SECURITY, NULL);
	peer_refused(test, SECURITY, "TargetName=late|", TCMI_LOGIN_INITIATOR_ERROR);
}

static void alias_is_declared_to_normal_sessions_only(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_set(test, TCMI_KEY_TARGET_ALIAS, "My disk");
	peer_exchange(test, SECURITY, NAMES, SECURITY, TAG "TargetAlias=My disk|");
	peer_reconnect(peer);
	peer->policy.send_tag = false;
	peer_exchange(test, SECURITY, INITIATOR "SessionType=Discovery|", SECURITY, "");
}

static void request_may_be_cut_at_every_byte(struct kunit *test)
{
	const char *text = NAMES "MaxBurstLength=131072|";
	struct peer *peer = test->priv;

	for (; *text; text++) {
		peer_send_bytes(test, OPERATIONAL | CONTINUED, text, 1);
		KUNIT_ASSERT_EQ(test, peer->hs.response.flags, OPERATIONAL);
		KUNIT_ASSERT_STREQ(test, peer->reply, "");
	}
	KUNIT_EXPECT_EQ(test, peer->admit_calls, 0);
	peer_exchange(test, OPERATIONAL_TO_FULL, "", OPERATIONAL_TO_FULL,
		      TAG "MaxBurstLength=131072|" DECLARED);
}

/* Each adds 8 bytes to the request and 21 to the answer. */
static const char *unknown_keys(struct peer *peer, const char *prefix, int first, int count)
{
	char *end = peer->text + sprintf(peer->text, "%s", prefix);

	while (count--)
		end += sprintf(end, "X-%04d=|", first++);
	return peer->text;
}

static void long_answer_continues_and_transits_at_its_end(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_exchange(test, SECURITY_TO_FULL, unknown_keys(peer, NAMES, 0, 900), CONTINUED, NULL);
	KUNIT_EXPECT_EQ(test, strncmp(peer->reply, TAG, strlen(TAG)), 0);
	peer_exchange(test, SECURITY_TO_FULL, "", CONTINUED, NULL);
	peer_exchange(test, SECURITY_TO_FULL, "", SECURITY_TO_FULL, NULL);
	KUNIT_EXPECT_EQ(test, strlen(peer->reply), strlen(TAG) + 900 * 21 - 2 * 8192);
}

static void continued_answer_transits_no_further_than_last_asked(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_exchange(test, SECURITY_TO_FULL, unknown_keys(peer, NAMES, 0, 400), CONTINUED, NULL);
	peer_exchange(test, SECURITY, "", SECURITY, NULL);
	peer_exchange(test, SECURITY_TO_FULL, unknown_keys(peer, "", 400, 400), CONTINUED, NULL);
	peer_exchange(test, SECURITY_TO_OPERATIONAL, "", SECURITY_TO_OPERATIONAL, NULL);
}

static void continued_answer_may_not_be_interrupted(struct kunit *test)
{
	peer_exchange(test, SECURITY, unknown_keys(test->priv, NAMES, 0, 400), CONTINUED, NULL);
	peer_refused(test, SECURITY, "X-a=1|", TCMI_LOGIN_INITIATOR_ERROR);
}

static void text_exchanges_and_unknown_keys_are_bounded(struct kunit *test)
{
	struct peer *peer = test->priv;
	int i;

	memset(peer->text, 'a', TCMI_LOGIN_SEGMENT_MAX);
	for (i = 0; i < TCMI_LOGIN_TEXT_MAX / TCMI_LOGIN_SEGMENT_MAX; i++)
		peer_exchange(test, CONTINUED, peer->text, SECURITY, "");
	peer_refused(test, CONTINUED, "a", TCMI_LOGIN_INITIATOR_ERROR);

	for (i = 0; i < TCMI_LOGIN_EXCHANGES_MAX; i++)
		peer_exchange(test, i % 2 ? CONTINUED : SECURITY, i ? "" : NAMES, SECURITY, NULL);
	peer_refused(test, SECURITY, "", TCMI_LOGIN_INITIATOR_ERROR);

	for (i = 0; i < TCMI_UNKNOWN_KEYS_MAX; i += 256)
		peer_exchange(test, SECURITY, unknown_keys(peer, NAMES, i, 256), SECURITY, NULL);
	peer_refused(test, SECURITY, "X-a=1|", TCMI_LOGIN_INITIATOR_ERROR);
}

static int not_found(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	return tcmi_handshake_refuse(hs, TCMI_LOGIN_NOT_FOUND, "no such target");
}

static int moved(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	return tcmi_handshake_redirect(hs, "[::1]:3261", true);
}

static int no_memory(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	return -ENOMEM;
}

static void admit_call_may_refuse_redirect_or_fail(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer->admit = not_found;
	peer_refused(test, SECURITY_TO_FULL, NAMES "X-a=1|", TCMI_LOGIN_NOT_FOUND);
	KUNIT_EXPECT_STREQ(test, peer->reply, "");
	peer->admit = moved;
	peer_refused(test, SECURITY_TO_FULL, NAMES, TCMI_LOGIN_MOVED_PERMANENTLY);
	KUNIT_EXPECT_STREQ(test, peer->reply, "TargetAddress=[::1]:3261|");
	peer->admit = no_memory;
	peer_refused(test, SECURITY_TO_FULL, NAMES, TCMI_LOGIN_NO_RESOURCES);
}

static void final_response_can_still_become_a_refusal(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_exchange(test, OPERATIONAL_TO_FULL, NAMES, OPERATIONAL_TO_FULL, TAG DECLARED);
	tcmi_handshake_refuse(&peer->hs, TCMI_LOGIN_TOO_MANY_CONNECTIONS, "%d connections", 2);
	KUNIT_EXPECT_EQ(test, peer_status(peer), TCMI_LOGIN_TOO_MANY_CONNECTIONS);
	KUNIT_EXPECT_EQ(test, peer->hs.response.flags, 0);
	KUNIT_EXPECT_EQ(test, peer->hs.response_len, 0);
	KUNIT_EXPECT_STREQ(test, peer->hs.refusal.reason, "2 connections");
}

static struct kunit_case handshake_cases[] = {
	KUNIT_CASE(every_legal_stage_path_completes),
	KUNIT_CASE(illegal_stage_paths_are_refused),
	KUNIT_CASE(response_echoes_the_request),
	KUNIT_CASE(identifiers_may_not_change_within_a_login),
	KUNIT_CASE(later_protocol_version_is_refused),
	KUNIT_CASE(other_opcode_is_dropped_at_first_and_refused_later),
	KUNIT_CASE(oversized_pdu_is_refused_without_its_data),
	KUNIT_CASE(first_request_must_name_both_ends),
	KUNIT_CASE(names_and_alias_are_kept_up_to_their_limits),
	KUNIT_CASE(names_may_repeat_only_unchanged),
	KUNIT_CASE(alias_is_declared_to_normal_sessions_only),
	KUNIT_CASE(request_may_be_cut_at_every_byte),
	KUNIT_CASE(long_answer_continues_and_transits_at_its_end),
	KUNIT_CASE(continued_answer_transits_no_further_than_last_asked),
	KUNIT_CASE(continued_answer_may_not_be_interrupted),
	KUNIT_CASE(text_exchanges_and_unknown_keys_are_bounded),
	KUNIT_CASE(admit_call_may_refuse_redirect_or_fail),
	KUNIT_CASE(final_response_can_still_become_a_refusal),
	{}
};

static struct kunit_suite handshake_suite = {
	.name = "tcmi_handshake",
	.init = peer_init,
	.exit = peer_exit,
	.test_cases = handshake_cases,
};

kunit_test_suite(handshake_suite);
