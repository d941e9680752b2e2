// SPDX-License-Identifier: GPL-2.0
#include <crypto/hash.h>
#include <linux/string.h>

#include "peer.h"

#define SECRET		"initiator secret"
#define TARGET_SECRET	"target secret"

/* An initiator's challenge: identifier 42, and the 16 bytes "0123456789abcdef". */
#define CHALLENGE	"CHAP_I=0x2a|CHAP_C=0bMDEyMzQ1Njc4OWFiY2RlZg==|"

/* Each proof is what "openssl dgst" makes of "*" TARGET_SECRET "0123456789abcdef". */
static const struct algorithm {
	const char *offer;
	unsigned int number;
	const char *hash;
	const char *proof;
} algorithms[] = {
	{ "5", 5, "md5", "6a5c0170e0aece30c4ff1d0f259b4fb0" },
	{ "4,x,0x6,5", 6, "sha1", "9d0e221521a1c44f26e8bb3c2397aca365df71a5" },
	{ "4294967303,9,7,5", 7, "sha256",
	  "772dbea072c5bb6914abb7618f892b63c3830984ebfac76edbfb8d0912ce56eb" },
	{ "8,7,6,5", 8, "sha3-256",
	  "d2fd0ab3f9bea614b79edf390a5dd48bcc69e8a2c88ffcf98cce34c408b8b116" },
};

/* The target's challenge, and the right response to it. */
struct round {
	char challenge[2 * TCMI_CHAP_DIGEST_MAX + 3];
	char response[2 * TCMI_CHAP_DIGEST_MAX + 1];
};

static int chap_init(struct kunit *test)
{
	int err = peer_init(test);
	struct peer *peer = test->priv;

	if (err)
		return err;
	peer->policy.auth_required = true;
	peer->policy.credentials = (struct tcmi_credentials){
		.initiator = { "0xuser", SECRET },
		.mutual = { "target", TARGET_SECRET },
	};
	return 0;
}

static void solve(struct kunit *test, const struct algorithm *algorithm, const char *secret,
		  struct round *round)
{
	struct crypto_shash *hash = crypto_alloc_shash(algorithm->hash, 0, 0);
	u8 message[64], digest[TCMI_CHAP_DIGEST_MAX];
	size_t len = strlen(secret), size;
	struct peer *peer = test->priv;
	unsigned int number, id;
	int fields;

	KUNIT_ASSERT_FALSE(test, IS_ERR(hash));
	size = crypto_shash_digestsize(hash);
	fields = sscanf(peer->reply, "CHAP_A=%u|CHAP_I=%u|CHAP_C=%66s", &number, &id,
			round->challenge);
	KUNIT_ASSERT_EQ(test, fields, 3);
	KUNIT_EXPECT_EQ(test, number, algorithm->number);
	round->challenge[strcspn(round->challenge, "|")] = '\0';
	KUNIT_ASSERT_EQ(test, strlen(round->challenge), 2 + 2 * size);

	message[0] = id;
	memcpy(message + 1, secret, len);
	KUNIT_ASSERT_EQ(test, hex2bin(message + 1 + len, round->challenge + 2, size), 0);
	KUNIT_EXPECT_EQ(test, crypto_shash_tfm_digest(hash, message, 1 + len + size, digest), 0);
	*bin2hex(round->response, digest, size) = '\0';
	crypto_free_shash(hash);
}

/* Runs up to the target's challenge, with T set all along as iPXE has it. */
static void begin(struct kunit *test, const struct algorithm *algorithm, const char *secret,
		  struct round *round)
{
	struct peer *peer = test->priv;

	peer_reconnect(peer);
	peer_exchange(test, SECURITY_TO_OPERATIONAL, NAMES "AuthMethod=KRB5,CHAP,None|", SECURITY,
		      TAG "AuthMethod=CHAP|");
	sprintf(peer->text, "CHAP_A=%s|", algorithm->offer);
	peer_exchange(test, SECURITY_TO_OPERATIONAL, peer->text, SECURITY, NULL);
	solve(test, algorithm, secret, round);
}

static const char *reply(struct kunit *test, const char *user, const struct round *round,
			 const char *more)
{
	struct peer *peer = test->priv;

	sprintf(peer->text, "CHAP_N=%s|CHAP_R=0x%s|%s", user, round->response, more);
	return peer->text;
}

static void log_in(struct kunit *test, const char *user, const char *secret, const char *more,
		   enum tcmi_login_status status)
{
	struct round round;

	begin(test, algorithms, secret, &round);
	if (status)
		peer_refused(test, SECURITY_TO_FULL, reply(test, user, &round, more), status);
	else
		peer_exchange(test, SECURITY_TO_FULL, reply(test, user, &round, more),
			      SECURITY_TO_FULL, NULL);
}

static void every_algorithm_works_one_way_and_mutually(struct kunit *test)
{
	struct peer *peer = test->priv;
	struct round round;
	char proof[96];
	size_t i;

	for (i = 0; i < ARRAY_SIZE(algorithms); i++) {
		begin(test, &algorithms[i], SECRET, &round);
		peer_exchange(test, SECURITY_TO_OPERATIONAL, reply(test, "0xuser", &round, ""),
			      SECURITY_TO_OPERATIONAL, "");
		peer_exchange(test, OPERATIONAL_TO_FULL, NAMES, OPERATIONAL_TO_FULL, DECLARED);
		KUNIT_EXPECT_STREQ(test, peer->hs.chap.user, "0xuser");

		begin(test, &algorithms[i], SECRET, &round);
		sprintf(proof, "CHAP_N=target|CHAP_R=0x%s|", algorithms[i].proof);
		peer_exchange(test, SECURITY_TO_FULL, reply(test, "0xuser", &round, CHALLENGE),
			      SECURITY_TO_FULL, proof);
	}
}

static void wrong_user_or_secret_fails_and_gets_no_proof(struct kunit *test)
{
	struct peer *peer = test->priv;

	log_in(test, "0xuser", "another secret", CHALLENGE, TCMI_LOGIN_AUTH_FAILED);
	KUNIT_EXPECT_STREQ(test, peer->reply, "");
	log_in(test, "0xuse", SECRET, "", TCMI_LOGIN_AUTH_FAILED);
	log_in(test, "0xuser2", SECRET, "", TCMI_LOGIN_AUTH_FAILED);
	log_in(test, "target", TARGET_SECRET, "", TCMI_LOGIN_AUTH_FAILED);
}

static void response_must_match_in_full_and_be_fresh(struct kunit *test)
{
	struct round round, earlier;

	begin(test, algorithms, SECRET, &earlier);
	begin(test, algorithms, SECRET, &round);
	peer_refused(test, SECURITY, reply(test, "0xuser", &earlier, ""), TCMI_LOGIN_AUTH_FAILED);

	begin(test, algorithms, SECRET, &round);
	round.response[31] = round.response[31] == '0' ? '1' : '0';
	peer_refused(test, SECURITY, reply(test, "0xuser", &round, ""), TCMI_LOGIN_AUTH_FAILED);

	begin(test, algorithms, SECRET, &round);
	round.response[30] = '\0';
	peer_refused(test, SECURITY, reply(test, "0xuser", &round, ""), TCMI_LOGIN_AUTH_FAILED);

	begin(test, algorithms, SECRET, &round);
	memcpy(round.response + 32, "00", 3);
	peer_refused(test, SECURITY, reply(test, "0xuser", &round, ""), TCMI_LOGIN_AUTH_FAILED);
}

static void extra_accounts_pass_with_their_own_secrets(struct kunit *test)
{
	struct peer *peer = test->priv;
	const char *reason;

	tcmi_extra_store(&peer->policy.credentials, "0xuser:rotated,guest:visitor", &reason);
	log_in(test, "0xuser", SECRET, "", TCMI_LOGIN_SUCCESS);
	log_in(test, "0xuser", "rotated", "", TCMI_LOGIN_SUCCESS);
	log_in(test, "guest", "visitor", CHALLENGE, TCMI_LOGIN_SUCCESS);
	log_in(test, "guest", "rotated", "", TCMI_LOGIN_AUTH_FAILED);

	tcmi_credential_store(peer->policy.credentials.initiator.secret, "NULL", 4);
	log_in(test, "0xuser", "NULL", "", TCMI_LOGIN_AUTH_FAILED);
	log_in(test, "0xuser", "rotated", "", TCMI_LOGIN_SUCCESS);
}

static void reflected_challenge_is_refused(struct kunit *test)
{
	struct round round;
	char more[96];

	begin(test, algorithms, SECRET, &round);
	sprintf(more, "CHAP_I=1|CHAP_C=%s|", round.challenge);
	peer_refused(test, SECURITY, reply(test, "0xuser", &round, more), TCMI_LOGIN_AUTH_FAILED);
}

static void one_secret_may_not_serve_both_directions(struct kunit *test)
{
	struct peer *peer = test->priv;
	const char *reason;

	tcmi_extra_store(&peer->policy.credentials, "twin:target%20secret", &reason);
	log_in(test, "twin", TARGET_SECRET, "", TCMI_LOGIN_AUTH_FAILED);
	log_in(test, "0xuser", SECRET, CHALLENGE, TCMI_LOGIN_AUTH_FAILED);
	log_in(test, "0xuser", SECRET, "", TCMI_LOGIN_SUCCESS);
}

static void mutual_chap_needs_a_mutual_account(struct kunit *test)
{
	struct peer *peer = test->priv;

	tcmi_credential_store(peer->policy.credentials.mutual.user, "NULL", 4);
	log_in(test, "0xuser", SECRET, CHALLENGE, TCMI_LOGIN_AUTH_FAILED);
}

static void challenge_may_have_up_to_1024_bytes(struct kunit *test)
{
	struct peer *peer = test->priv;
	char *more = peer->text + TCMI_LOGIN_SEGMENT_MAX;

	sprintf(more, "CHAP_I=255|CHAP_C=0x%02048x|", 1);
	log_in(test, "0xuser", SECRET, more, TCMI_LOGIN_SUCCESS);
	sprintf(more, "CHAP_I=255|CHAP_C=0x%02049x|", 1);
	log_in(test, "0xuser", SECRET, more, TCMI_LOGIN_INITIATOR_ERROR);
}

static void each_step_has_exactly_its_keys(struct kunit *test)
{
	struct round round;

	peer_refused(test, SECURITY, NAMES "CHAP_A=5|", TCMI_LOGIN_INITIATOR_ERROR);
	peer_refused(test, SECURITY, NAMES "AuthMethod=CHAP|CHAP_N=0xuser|CHAP_R=0x00|",
		     TCMI_LOGIN_MISSING_PARAMETER);
	peer_refused(test, SECURITY, NAMES "AuthMethod=CHAP|CHAP_A=5|" CHALLENGE,
		     TCMI_LOGIN_INITIATOR_ERROR);
	peer_refused(test, SECURITY, NAMES "AuthMethod=CHAP|CHAP_A=4,9|", TCMI_LOGIN_AUTH_FAILED);

	log_in(test, "0xuser", SECRET, "CHAP_I=1|", TCMI_LOGIN_MISSING_PARAMETER);
	log_in(test, "0xuser", SECRET, "CHAP_C=0x01|", TCMI_LOGIN_MISSING_PARAMETER);
	log_in(test, "0xuser", SECRET, "CHAP_I=256|CHAP_C=0x01|", TCMI_LOGIN_INITIATOR_ERROR);
	begin(test, algorithms, SECRET, &round);
	peer_refused(test, SECURITY, "CHAP_N=0xuser|" CHALLENGE, TCMI_LOGIN_MISSING_PARAMETER);

	begin(test, algorithms, SECRET, &round);
	peer_exchange(test, SECURITY, reply(test, "0xuser", &round, ""), SECURITY, "");
	peer_refused(test, SECURITY, CHALLENGE, TCMI_LOGIN_INITIATOR_ERROR);
}

static void no_order_of_stages_skips_authentication(struct kunit *test)
{
	static const char *const evasions[] = {
		"", "AuthMethod=None|", "AuthMethod=Reject|", "AuthMethod=Irrelevant|",
	};
	struct peer *peer = test->priv;
	struct round round;
	size_t i;

	peer_refused(test, OPERATIONAL, NAMES, TCMI_LOGIN_AUTH_FAILED);
	peer_refused(test, OPERATIONAL_TO_FULL, NAMES, TCMI_LOGIN_AUTH_FAILED);
	peer_set(test, TCMI_KEY_AUTH_METHOD, "None");
	peer_refused(test, SECURITY, NAMES "AuthMethod=None|", TCMI_LOGIN_AUTH_FAILED);
	KUNIT_EXPECT_STREQ(test, peer->reply, "AuthMethod=Reject|");

	for (i = 0; i < ARRAY_SIZE(evasions); i++) {
		peer_exchange(test, SECURITY_TO_FULL, NAMES, SECURITY, TAG "AuthMethod=CHAP|");
		peer_refused(test, SECURITY_TO_FULL, evasions[i], TCMI_LOGIN_AUTH_FAILED);
	}

	peer_exchange(test, SECURITY_TO_FULL, NAMES "AuthMethod=CHAP|", SECURITY, NULL);
	peer_refused(test, SECURITY_TO_FULL, "", TCMI_LOGIN_MISSING_PARAMETER);
	begin(test, algorithms, SECRET, &round);
	peer_refused(test, SECURITY_TO_FULL, "", TCMI_LOGIN_MISSING_PARAMETER);
	begin(test, algorithms, SECRET, &round);
	peer_refused(test, OPERATIONAL_TO_FULL, "", TCMI_LOGIN_INITIATOR_ERROR);

	peer->policy.joining = true;
	peer->policy.session.value[TCMI_KEY_AUTH_METHOD] = TCMI_AUTH_CHAP;
	peer_refused(test, OPERATIONAL_TO_FULL, NAMES, TCMI_LOGIN_AUTH_FAILED);
}

static void target_proposes_chap_to_a_silent_initiator(struct kunit *test)
{
	struct round round;

	peer_exchange(test, SECURITY_TO_FULL, NAMES, SECURITY, TAG "AuthMethod=CHAP|");
	peer_exchange(test, SECURITY, "AuthMethod=CHAP|CHAP_A=5|", SECURITY, NULL);
	solve(test, algorithms, SECRET, &round);
	peer_exchange(test, SECURITY_TO_FULL, reply(test, "0xuser", &round, ""), SECURITY_TO_FULL,
		      "");
}

static void optional_chap_is_chosen_only_with_an_account(struct kunit *test)
{
	struct peer *peer = test->priv;

	peer->policy.auth_required = false;
	log_in(test, "0xuser", "another secret", "", TCMI_LOGIN_AUTH_FAILED);
	peer_exchange(test, SECURITY, NAMES "AuthMethod=None,CHAP|", SECURITY,
		      TAG "AuthMethod=None|");

	peer_reconnect(peer);
	tcmi_credentials_wipe(&peer->policy.credentials);
	peer_refused(test, SECURITY, NAMES "AuthMethod=CHAP|", TCMI_LOGIN_AUTH_FAILED);
	peer_exchange(test, SECURITY_TO_FULL, NAMES "AuthMethod=CHAP,None|", SECURITY_TO_FULL,
		      TAG "AuthMethod=None|");

	peer_reconnect(peer);
	peer->policy.auth_required = true;
	peer_refused(test, SECURITY, NAMES "AuthMethod=CHAP,None|", TCMI_LOGIN_AUTH_FAILED);
}

static void ended_handshake_holds_no_secret(struct kunit *test)
{
	struct peer *peer = test->priv;
	const struct tcmi_credentials *copy = &peer->hs.policy.credentials;

	log_in(test, "0xuser", SECRET, CHALLENGE, TCMI_LOGIN_SUCCESS);
	KUNIT_EXPECT_STREQ(test, copy->initiator.secret, SECRET);
	tcmi_handshake_destroy(&peer->hs);
	KUNIT_EXPECT_NULL(test, memchr_inv(copy, 0, sizeof(*copy)));
}

static struct kunit_case chap_cases[] = {
	KUNIT_CASE(every_algorithm_works_one_way_and_mutually),
	KUNIT_CASE(wrong_user_or_secret_fails_and_gets_no_proof),
	KUNIT_CASE(response_must_match_in_full_and_be_fresh),
	KUNIT_CASE(extra_accounts_pass_with_their_own_secrets),
	KUNIT_CASE(reflected_challenge_is_refused),
	KUNIT_CASE(one_secret_may_not_serve_both_directions),
	KUNIT_CASE(mutual_chap_needs_a_mutual_account),
	KUNIT_CASE(challenge_may_have_up_to_1024_bytes),
	KUNIT_CASE(each_step_has_exactly_its_keys),
	KUNIT_CASE(no_order_of_stages_skips_authentication),
	KUNIT_CASE(target_proposes_chap_to_a_silent_initiator),
	KUNIT_CASE(optional_chap_is_chosen_only_with_an_account),
	KUNIT_CASE(ended_handshake_holds_no_secret),
	{}
};

static struct kunit_suite chap_suite = {
	.name = "tcmi_chap",
	.init = chap_init,
	.exit = peer_exit,
	.test_cases = chap_cases,
};

kunit_test_suite(chap_suite);
