// SPDX-License-Identifier: GPL-2.0
/*
 * Logins that must authenticate. The script cannot guess a response, but macros give it the right
 * one for each account; unless it uses one, it may neither get in nor see the target's proof. The
 * input is a byte that chooses the accounts, and a script.
 */
#include <openssl/evp.h>

#include "script.h"

#define HAS_MUTUAL	0x01
#define SHARES_SECRET	0x02
#define IS_JOINING	0x04

static struct tcmi_account accounts[] = { { "a", "first secret" }, { "b", "second secret" } };
static const struct tcmi_account target = { "t", "target secret" };

static u8 setup;
static bool solved[ARRAY_SIZE(accounts)];

static int admit(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	struct tcmi_credentials creds = {
		.initiator = accounts[0], .extra = &accounts[1], .extra_count = 1,
	};

	if (setup & HAS_MUTUAL)
		creds.mutual = setup & SHARES_SECRET ? accounts[1] : target;
	policy->joining = setup & IS_JOINING;
	return tcmi_credentials_copy(&policy->credentials, &creds);
}

static const char *target_said(const char *key)
{
	struct tcmi_pair pair;
	size_t pos = 0;

	while (tcmi_text_next(answers.data, answers.len, &pos, &pair) > 0)
		if (!strcmp(pair.key, key))
			return pair.value;
	return NULL;
}

static void add_response(struct tcmi_text *text, unsigned int account)
{
	static const char *const hashes[] = { "MD5", "SHA1", "SHA256", "SHA3-256" };
	const char *challenge = target_said("CHAP_C"), *secret = accounts[account].secret;
	size_t len = strlen(secret), size;
	u8 message[64], digest[32];
	char hex[65];

	if (!challenge)
		return;
	size = strlen(challenge + 2) / 2;
	message[0] = atoi(target_said("CHAP_I"));
	memcpy(message + 1, secret, len);
	assert(!hex2bin(message + 1 + len, challenge + 2, size));
	assert(EVP_Q_digest(NULL, hashes[atoi(target_said("CHAP_A")) - 5], NULL, message,
			    1 + len + size, digest, NULL));
	*bin2hex(hex, digest, size) = '\0';
	tcmi_text_add(text, "CHAP_R", "0x%s", hex);
	solved[account] = true;
}

static void expand_macro(struct tcmi_text *text, unsigned int macro)
{
	tcmi_text_append(text, "", 1);
	switch (macro % 8) {
	case 0:
	case 1:
		add_response(text, macro % 2);
		break;
	case 2:
	case 3:
		tcmi_text_add(text, "CHAP_N", "%s", accounts[macro % 2].user);
		break;
	case 4:
		tcmi_text_add(text, "CHAP_C", "%s", target_said("CHAP_C") ?: "");
		break;
	case 5:
		append(text, "CHAP_C=0x0");
		break;
	case 6:
		append(text, "CHAP_I=1");
		break;
	default:
		tcmi_text_add(text, "AuthMethod", "CHAP");
		append(text, "CHAP_A=5");
	}
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const u8 *end = data + size;
	struct tcmi_handshake hs;
	bool complete, proved;

	if (!size)
		return 0;
	setup = *data++;
	memset(solved, 0, sizeof(solved));

	tcmi_handshake_init(&hs, admit);
	complete = play(&hs, &data, end);
	proved = target_said("CHAP_R");
	if (complete || proved || target_said("MaxRecvDataSegmentLength")) {
		bool second = !strcmp(hs.chap.user, accounts[1].user);

		assert(second || !strcmp(hs.chap.user, accounts[0].user));
		assert(solved[second]);
		if (setup & HAS_MUTUAL && setup & SHARES_SECRET)
			assert(!second && !proved);
		assert(!proved || setup & HAS_MUTUAL);
	}
	tcmi_handshake_destroy(&hs);
	tcmi_text_clear(&answers);
	return 0;
}
