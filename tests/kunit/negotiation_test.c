// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "peer.h"

/* Logs in with one request of @offers, and expects @answers. */
static void negotiate(struct kunit *test, const char *offers, const char *answers)
{
	struct peer *peer = test->priv;
	char *expected = peer->text + TCMI_LOGIN_SEGMENT_MAX;

	peer_reconnect(peer);
	sprintf(peer->text, NAMES "%s", offers);
	sprintf(expected, TAG "%s" DECLARED, answers);
	peer_exchange(test, OPERATIONAL_TO_FULL, peer->text, OPERATIONAL_TO_FULL, expected);
}

static void each_offer_is_answered_by_its_result_function(struct kunit *test)
{
	static const char *const cases[][2] = {
		{ "HeaderDigest=None,CRC32C|", "HeaderDigest=None|" },
		{ "DataDigest=CRC32,,CRC32C,None|", "DataDigest=CRC32C|" },
		{ "MaxConnections=32|", "MaxConnections=1|" },
		{ "InitialR2T=No|ImmediateData=No|", "InitialR2T=Yes|ImmediateData=No|" },
		{ "InitialR2T=Yes|ImmediateData=Yes|", "InitialR2T=Yes|ImmediateData=Yes|" },
		{ "MaxBurstLength=0x20000|", "MaxBurstLength=131072|" },
		{ "MaxBurstLength=16777215|", "MaxBurstLength=262144|" },
		{ "DefaultTime2Wait=0|", "DefaultTime2Wait=2|" },
		{ "DefaultTime2Wait=3600|", "DefaultTime2Wait=3600|" },
		{ "DefaultTime2Retain=0|", "DefaultTime2Retain=0|" },
		{ "ErrorRecoveryLevel=2|", "ErrorRecoveryLevel=0|" },
		{ "TaskReporting=FastAbort,RFC3720|", "TaskReporting=FastAbort|" },
		{ "iSCSIProtocolLevel=2|", "iSCSIProtocolLevel=1|" },
		{ "IFMarker=Yes|OFMarker=No|", "IFMarker=No|OFMarker=No|" },
		{ "IFMarkInt=1~65535|OFMarkInt=Irrelevant|", "IFMarkInt=Reject|OFMarkInt=Reject|" },
		{ "X#NodeArchitecture=OS/1,HBA/2|InitiatorAlias=a|", "" },
		{ "X-a=1|immediatedata=No|", "X-a=NotUnderstood|immediatedata=NotUnderstood|" },
		{ "MaxXmitDataSegmentLength=512|", "MaxXmitDataSegmentLength=NotUnderstood|" },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++)
		negotiate(test, cases[i][0], cases[i][1]);
}

static void inadmissible_offer_is_rejected_and_leaves_the_default(struct kunit *test)
{
	struct peer *peer = test->priv;

	negotiate(test, "HeaderDigest=MD5|ImmediateData=no|MaxBurstLength=?|FirstBurstLength=511|",
		  "HeaderDigest=Reject|ImmediateData=Reject|MaxBurstLength=Reject|FirstBurstLength=Reject|");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_HEADER_DIGEST), TCMI_DIGEST_NONE);
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_IMMEDIATE_DATA), 1);
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_FIRST_BURST), 65536);
}

static void protocol_errors_in_keys_end_the_login(struct kunit *test)
{
	static const char *const bad[] = {
		NAMES "ImmediateData=Yes|ImmediateData=Yes|", NAMES "X-a=1|X-b=1|X-a=1|",
		NAMES "ImmediateData=Reject|", NAMES "X-a=NotUnderstood|", NAMES "SendTargets=All|",
		NAMES "TargetAlias=x|", NAMES "TargetAddress=x|", NAMES "TargetPortalGroupTag=1|",
		NAMES "AuthMethod=None|", NAMES "CHAP_A=5|", NAMES "MaxRecvDataSegmentLength=511|",
		NAMES "ImmediateData|", NAMES "ImmediateData=Yes",
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(bad); i++)
		peer_refused(test, OPERATIONAL_TO_FULL, bad[i], TCMI_LOGIN_INITIATOR_ERROR);
	peer_refused(test, SECURITY, NAMES "HeaderDigest=None|", TCMI_LOGIN_INITIATOR_ERROR);

	peer_exchange(test, SECURITY_TO_OPERATIONAL, NAMES "X-a=1|", SECURITY_TO_OPERATIONAL, NULL);
	peer_refused(test, OPERATIONAL, "X-a=1|", TCMI_LOGIN_INITIATOR_ERROR);
	peer_exchange(test, OPERATIONAL, NAMES "InitialR2T=No|", OPERATIONAL, NULL);
	peer_refused(test, OPERATIONAL, "InitialR2T=No|", TCMI_LOGIN_INITIATOR_ERROR);
}

static void any_unknown_key_is_known_again_when_repeated(struct kunit *test)
{
	static const char keys[] = NAMES "X-d=|X-a=|X-f=|X-c=|X-g=|X-b=|X-e=|";
	char again[] = "X-a=|";

	for (; again[2] <= 'g'; again[2]++) {
		peer_exchange(test, SECURITY, keys, SECURITY, NULL);
		peer_refused(test, SECURITY, again, TCMI_LOGIN_INITIATOR_ERROR);
	}
}

static void order_and_markers_ignore_the_settings(struct kunit *test)
{
	peer_set(test, TCMI_KEY_PDU_IN_ORDER, "No");
	peer_set(test, TCMI_KEY_SEQ_IN_ORDER, "No");
	peer_set(test, TCMI_KEY_IF_MARKER, "Yes");
	peer_set(test, TCMI_KEY_OF_MARKER, "Yes");
	negotiate(test, "DataPDUInOrder=No|DataSequenceInOrder=No|IFMarker=Yes|OFMarker=Yes|",
		  "DataPDUInOrder=Yes|DataSequenceInOrder=Yes|IFMarker=No|OFMarker=No|");
}

static void segment_lengths_are_declared_each_way(struct kunit *test)
{
	struct peer *peer = test->priv;
	const struct tcmi_params *results = &peer->hs.negotiation.result;

	peer_exchange(test, SECURITY_TO_FULL, NAMES, SECURITY_TO_FULL, TAG);
	KUNIT_EXPECT_EQ(test, tcmi_params_rx_limit(results), 8192);
	KUNIT_EXPECT_EQ(test, tcmi_params_tx_limit(results), 8192);
	negotiate(test, "MaxRecvDataSegmentLength=512|", "");
	KUNIT_EXPECT_EQ(test, tcmi_params_rx_limit(results), 262144);
	KUNIT_EXPECT_EQ(test, tcmi_params_tx_limit(results), 512);
}

static void first_burst_stays_within_max_burst(struct kunit *test)
{
	struct peer *peer = test->priv;

	negotiate(test, "FirstBurstLength=8192|MaxBurstLength=4096|",
		  "MaxBurstLength=4096|FirstBurstLength=4096|");
	negotiate(test, "MaxBurstLength=4096|", "MaxBurstLength=4096|");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_FIRST_BURST), 4096);

	peer_set(test, TCMI_KEY_MAX_BURST, "1048576");
	peer_set(test, TCMI_KEY_FIRST_BURST, "1048576");
	negotiate(test, "FirstBurstLength=524288|", "FirstBurstLength=262144|");

	peer_reconnect(peer);
	peer_exchange(test, OPERATIONAL, NAMES "FirstBurstLength=8192|", OPERATIONAL, NULL);
	peer_refused(test, OPERATIONAL_TO_FULL, "MaxBurstLength=4096|", TCMI_LOGIN_INITIATOR_ERROR);
}

static void recovery_and_several_r2ts_exclude_each_other(struct kunit *test)
{
	peer_set(test, TCMI_KEY_ERL, "2");
	peer_set(test, TCMI_KEY_MAX_R2T, "8");
	negotiate(test, "MaxOutstandingR2T=16|ErrorRecoveryLevel=2|",
		  "ErrorRecoveryLevel=2|MaxOutstandingR2T=1|");
	peer_reconnect(test->priv);
	peer_exchange(test, OPERATIONAL, NAMES "MaxOutstandingR2T=16|", OPERATIONAL,
		      TAG "MaxOutstandingR2T=8|" DECLARED);
	peer_exchange(test, OPERATIONAL, "ErrorRecoveryLevel=2|", OPERATIONAL,
		      "ErrorRecoveryLevel=0|");
}

static void urgent_framing_needs_both_sides(struct kunit *test)
{
	struct peer *peer = test->priv;

	negotiate(test, "X-tcm_iscsi.UrgentFraming=Yes|", "X-tcm_iscsi.UrgentFraming=No|");
	peer->policy.urgent_framing = true;
	negotiate(test, "", "");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_URGENT_FRAMING), 0);
	negotiate(test, "X-tcm_iscsi.UrgentFraming=Yes|", "X-tcm_iscsi.UrgentFraming=Yes|");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_URGENT_FRAMING), 1);
}

static void discovery_has_no_data_keys_and_no_recovery(struct kunit *test)
{
	peer_set(test, TCMI_KEY_ERL, "2");
	peer_set(test, TCMI_KEY_IMMEDIATE_DATA, "No");
	negotiate(test,
		  "SessionType=Discovery|HeaderDigest=CRC32C|InitialR2T=No|ErrorRecoveryLevel=2|",
		  "HeaderDigest=CRC32C|InitialR2T=Irrelevant|ErrorRecoveryLevel=0|");
}

static void joining_connection_cannot_change_the_session(struct kunit *test)
{
	struct peer *peer = test->priv;

	negotiate(test, "HeaderDigest=CRC32C|MaxBurstLength=131072|TaskReporting=FastAbort|",
		  "HeaderDigest=CRC32C|MaxBurstLength=131072|TaskReporting=FastAbort|");
	peer->policy.joining = true;
	peer->policy.session = peer->hs.negotiation.result;
	peer_set(test, TCMI_KEY_MAX_BURST, "512");

	negotiate(test, "", "");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_HEADER_DIGEST), TCMI_DIGEST_NONE);
	negotiate(test, "MaxBurstLength=262144|TaskReporting=RFC3720,FastAbort|",
		  "MaxBurstLength=131072|TaskReporting=FastAbort|");
	negotiate(test, "MaxBurstLength=4096|TaskReporting=RFC3720|",
		  "MaxBurstLength=Reject|TaskReporting=Reject|");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_MAX_BURST), 131072);
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_TASK_REPORTING),
			TCMI_REPORTING_FAST_ABORT);
}

static void settings_that_allow_the_defaults_are_not_proposed(struct kunit *test)
{
	peer_set(test, TCMI_KEY_MAX_CONNECTIONS, "8");
	peer_set(test, TCMI_KEY_INITIAL_R2T, "No");
	peer_set(test, TCMI_KEY_MAX_BURST, "1048576");
	peer_set(test, TCMI_KEY_TIME2WAIT, "0");
	peer_set(test, TCMI_KEY_ERL, "2");
	negotiate(test, "", "");
}

static void await_burst_proposals(struct kunit *test)
{
	peer_reconnect(test->priv);
	peer_set(test, TCMI_KEY_MAX_BURST, "4096");
	peer_exchange(test, SECURITY_TO_FULL, NAMES, SECURITY_TO_OPERATIONAL, TAG);
	peer_exchange(test, OPERATIONAL, "", OPERATIONAL, DECLARED);
	peer_exchange(test, OPERATIONAL_TO_FULL, "", OPERATIONAL,
		      "MaxBurstLength=4096|FirstBurstLength=4096|");
}

static void answer_to_a_proposal_must_obey_the_result_function(struct kunit *test)
{
	struct peer *peer = test->priv;

	await_burst_proposals(test);
	peer_exchange(test, OPERATIONAL_TO_FULL, "MaxBurstLength=2048|FirstBurstLength=Irrelevant|",
		      OPERATIONAL_TO_FULL, "");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_MAX_BURST), 2048);
	await_burst_proposals(test);
	peer_refused(test, OPERATIONAL_TO_FULL, "MaxBurstLength=4097|", TCMI_LOGIN_INITIATOR_ERROR);
	await_burst_proposals(test);
	peer_refused(test, OPERATIONAL_TO_FULL, "MaxBurstLength=NotUnderstood|",
		     TCMI_LOGIN_INITIATOR_ERROR);
}

static void unanswered_proposal_does_not_stop_the_login(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer_set(test, TCMI_KEY_IMMEDIATE_DATA, "No");
	peer_set(test, TCMI_KEY_TIME2WAIT, "5");
	peer_exchange(test, OPERATIONAL_TO_FULL, NAMES, OPERATIONAL,
		      TAG DECLARED "ImmediateData=No|DefaultTime2Wait=5|");
	peer_exchange(test, OPERATIONAL_TO_FULL, "", OPERATIONAL_TO_FULL, "");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_IMMEDIATE_DATA), 0);
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_TIME2WAIT), 2);
}

static void required_digest_is_never_waived(struct kunit *test)
{
	static const char *const evasions[] = { "", "DataDigest=None|", "DataDigest=Reject|" };
	struct peer *peer = test->priv;
	size_t i;

	peer_set(test, TCMI_KEY_DATA_DIGEST, "CRC32C");
	peer_refused(test, OPERATIONAL, NAMES "DataDigest=None|", TCMI_LOGIN_INITIATOR_ERROR);
	KUNIT_EXPECT_STREQ(test, peer->reply, "DataDigest=Reject|");
	for (i = 0; i < ARRAY_SIZE(evasions); i++) {
		peer_exchange(test, OPERATIONAL_TO_FULL, NAMES, OPERATIONAL,
			      TAG DECLARED "DataDigest=CRC32C|");
		peer_refused(test, OPERATIONAL_TO_FULL, evasions[i], TCMI_LOGIN_INITIATOR_ERROR);
	}
	peer_exchange(test, OPERATIONAL_TO_FULL, NAMES, OPERATIONAL, NULL);
	peer_exchange(test, OPERATIONAL_TO_FULL, "DataDigest=CRC32C|", OPERATIONAL_TO_FULL, "");
	KUNIT_EXPECT_EQ(test, peer_result(peer, TCMI_KEY_DATA_DIGEST), TCMI_DIGEST_CRC32C);
}

static void text_request_is_answered_and_applied_as_a_whole(struct kunit *test)
{
	static const char good[] = "X-a=1\0SendTargets=All\0MaxBurstLength=512\0"
				   "MaxRecvDataSegmentLength=1024";
	static const char answer[] = "MaxBurstLength=Reject\0X-a=NotUnderstood";
	static const char low[] = "MaxRecvDataSegmentLength=1";
	struct tcmi_params results = { .value[TCMI_KEY_MAX_RECV_DSL] = 8192 };
	struct tcmi_history history;
	struct tcmi_text out;
	const char *which;

	tcmi_history_init(&history);
	tcmi_text_init(&out, sizeof(answer) - 1);
	KUNIT_EXPECT_EQ(test, tcmi_negotiate_text(&history, &results, good, sizeof(good), &out,
						  &which), -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, tcmi_params_tx_limit(&results), 8192);
	KUNIT_EXPECT_EQ(test, tcmi_negotiate_text(&history, &results, low, sizeof(low), &out,
						  &which), -EPROTO);

	tcmi_history_clear(&history);
	tcmi_text_clear(&out);
	tcmi_text_init(&out, 512);
	KUNIT_ASSERT_EQ(test, tcmi_negotiate_text(&history, &results, good, sizeof(good), &out,
						  &which), 0);
	KUNIT_EXPECT_STREQ(test, which, "All");
	KUNIT_EXPECT_TRUE(test, out.len == sizeof(answer) && !memcmp(out.data, answer, out.len));

	tcmi_history_clear(&history);
	tcmi_text_clear(&out);
	KUNIT_ASSERT_EQ(test, tcmi_negotiate_text(&history, &results, low, sizeof(low), &out,
						  &which), 0);
	KUNIT_EXPECT_NULL(test, which);
	KUNIT_EXPECT_STREQ(test, out.data, "MaxRecvDataSegmentLength=Reject");
	KUNIT_EXPECT_EQ(test, tcmi_params_tx_limit(&results), 1024);
	tcmi_history_clear(&history);
	tcmi_text_clear(&out);
}

static struct kunit_case negotiation_cases[] = {
	KUNIT_CASE(each_offer_is_answered_by_its_result_function),
	KUNIT_CASE(inadmissible_offer_is_rejected_and_leaves_the_default),
	KUNIT_CASE(protocol_errors_in_keys_end_the_login),
	KUNIT_CASE(any_unknown_key_is_known_again_when_repeated),
	KUNIT_CASE(order_and_markers_ignore_the_settings),
	KUNIT_CASE(segment_lengths_are_declared_each_way),
	KUNIT_CASE(first_burst_stays_within_max_burst),
	KUNIT_CASE(recovery_and_several_r2ts_exclude_each_other),
	KUNIT_CASE(urgent_framing_needs_both_sides),
	KUNIT_CASE(discovery_has_no_data_keys_and_no_recovery),
	KUNIT_CASE(joining_connection_cannot_change_the_session),
	KUNIT_CASE(settings_that_allow_the_defaults_are_not_proposed),
	KUNIT_CASE(answer_to_a_proposal_must_obey_the_result_function),
	KUNIT_CASE(unanswered_proposal_does_not_stop_the_login),
	KUNIT_CASE(required_digest_is_never_waived),
	KUNIT_CASE(text_request_is_answered_and_applied_as_a_whole),
	{}
};

static struct kunit_suite negotiation_suite = {
	.name = "tcmi_negotiation",
	.init = peer_init,
	.exit = peer_exit,
	.test_cases = negotiation_cases,
};

kunit_test_suite(negotiation_suite);
