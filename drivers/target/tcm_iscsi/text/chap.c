// SPDX-License-Identifier: GPL-2.0
#include <crypto/algapi.h>
#include <crypto/hash.h>
#include <linux/err.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "compat.h"
#include "name/name.h"
#include "text/chap.h"

/* The algorithms are indexed by their number in CHAP_A. */
static const char *const algorithms[] = {
	[5] = "md5",
	[6] = "sha1",
	[7] = "sha256",
	[8] = "sha3-256",
};

#define CHAP_KEY(letter)	BIT_ULL(TCMI_KEY_CHAP_##letter)

static u64 chap_keys(const struct tcmi_request *request)
{
	u64 keys = 0;
	int key;

	for (key = TCMI_KEY_CHAP_A; key <= TCMI_KEY_CHAP_R; key++)
		if (request->value[key])
			keys |= BIT_ULL(key);
	return keys;
}

bool tcmi_chap_has_keys(const struct tcmi_request *request)
{
	return chap_keys(request);
}

/* RFC 7143 9.2: a step has exactly the keys of its definition. */
static int expect_keys(const struct tcmi_request *request, u64 keys, struct tcmi_refusal *refusal)
{
	int key;

	for (key = TCMI_KEY_CHAP_A; key <= TCMI_KEY_CHAP_R; key++) {
		bool expected = keys & BIT_ULL(key);

		if (expected && !request->value[key])
			return tcmi_refuse(refusal, TCMI_LOGIN_MISSING_PARAMETER,
					   "%s is missing", tcmi_keys[key].name);
		if (!expected && request->value[key])
			return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR,
					   "%s is out of turn", tcmi_keys[key].name);
	}
	return 0;
}

static void add_digest(struct tcmi_chap *chap, struct tcmi_text *out, enum tcmi_key key,
		       const u8 *digest)
{
	char hex[2 * TCMI_CHAP_DIGEST_MAX + 1];

	*bin2hex(hex, digest, crypto_shash_digestsize(chap->hash)) = '\0';
	tcmi_text_add(out, tcmi_keys[key].name, "0x%s", hex);
}

/* Computes a response as in RFC 1994 4.1, and returns any error of the hash. */
static int compute(struct tcmi_chap *chap, u8 id, const char *secret, const u8 *challenge,
		   size_t len, u8 *digest)
{
	SHASH_DESC_ON_STACK(desc, chap->hash);
	int err;

	desc->tfm = chap->hash;
	err = crypto_shash_init(desc) ?:
	      crypto_shash_update(desc, &id, 1) ?:
	      crypto_shash_update(desc, (const u8 *)secret, strlen(secret)) ?:
	      crypto_shash_finup(desc, challenge, len, digest);
	shash_desc_zero(desc);
	return err;
}

/* Returns the first of @list that this kernel has (FIPS mode lacks MD5), or an error. */
static int choose_algorithm(struct tcmi_chap *chap, const char *list)
{
	struct crypto_shash *hash;
	unsigned long tried = 0;
	const char *item;
	size_t len;
	u32 number;

	while (tcmi_list_next(&list, &item, &len)) {
		if (tcmi_number_parse(item, len, &number) || number >= ARRAY_SIZE(algorithms))
			continue;
		/* A miss runs modprobe, so a list must not be able to repeat it. */
		if (!algorithms[number] || tried & BIT(number))
			continue;
		tried |= BIT(number);

		hash = crypto_alloc_shash(algorithms[number], 0, 0);
		if (!IS_ERR(hash)) {
			chap->hash = hash;
			return number;
		}
		if (PTR_ERR(hash) == -ENOMEM)
			return -ENOMEM;
	}
	return -ENOENT;
}

static int challenge_initiator(struct tcmi_chap *chap, const struct tcmi_request *request,
			       struct tcmi_text *out, struct tcmi_refusal *refusal)
{
	int algorithm, err;

	err = expect_keys(request, CHAP_KEY(A), refusal);
	if (err)
		return err;

	algorithm = choose_algorithm(chap, request->value[TCMI_KEY_CHAP_A]);
	if (algorithm == -ENOENT)
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED,
				   "CHAP_A offers no algorithm that this kernel has");
	if (algorithm < 0)
		return algorithm;

	get_random_bytes(&chap->id, sizeof(chap->id));
	get_random_bytes(chap->challenge, sizeof(chap->challenge));

	/* iPXE needs this order and hex; old libiscsi cuts a challenge that outgrows a digest. */
	tcmi_key_add(out, TCMI_KEY_CHAP_A, algorithm);
	tcmi_key_add(out, TCMI_KEY_CHAP_I, chap->id);
	add_digest(chap, out, TCMI_KEY_CHAP_C, chap->challenge);
	chap->state = TCMI_CHAP_AWAIT_RESPONSE;
	return 0;
}

static bool has_secret(const struct tcmi_account *account, const char *text)
{
	size_t len = strlen(account->secret);

	return len == strlen(text) && !crypto_memneq(account->secret, text, len);
}

static bool same_secret(const struct tcmi_account *a, const struct tcmi_account *b)
{
	return has_secret(a, b->secret);
}

/* A host that has its user and its secret the wrong way round sends the secret as its name. */
static int refuse_unknown_user(const struct tcmi_credentials *creds, const char *user,
			       struct tcmi_refusal *refusal)
{
	char shown[TCMI_REASON_SIZE - sizeof("unknown CHAP user \"\"")];
	bool is_secret = *user && has_secret(&creds->mutual, user);
	const struct tcmi_account *account;
	unsigned int i;

	for (i = 0; (account = tcmi_credentials_get(creds, i)); i++)
		is_secret |= has_secret(account, user);
	if (is_secret)
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED,
				   "unknown CHAP user, which is a secret and so is not shown");
	return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED, "unknown CHAP user \"%s\"",
			   tcmi_escape(shown, sizeof(shown), user, strlen(user)));
}

static int refuse_shared_secret(struct tcmi_refusal *refusal)
{
	return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED,
			   "one CHAP secret is configured for both directions");
}

/* Every account is hashed, so that the time taken does not tell which users exist. */
static int verify_initiator(struct tcmi_chap *chap, const struct tcmi_credentials *creds,
			    const struct tcmi_request *request, u8 *response,
			    struct tcmi_refusal *refusal)
{
	int size = crypto_shash_digestsize(chap->hash), len, err = 0;
	const char *user = request->value[TCMI_KEY_CHAP_N];
	const struct tcmi_account *account, *match = NULL;
	u8 digest[TCMI_CHAP_DIGEST_MAX];
	bool known = false;
	unsigned int i;

	len = tcmi_binary_parse(request->value[TCMI_KEY_CHAP_R], response, TCMI_CHAP_BINARY_MAX);
	if (len < 0)
		return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR, "CHAP_R is malformed");
	if (len != size)
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED,
				   "CHAP_R has %d bytes, not %d", len, size);

	for (i = 0; (account = tcmi_credentials_get(creds, i)); i++) {
		bool named = !strcmp(account->user, user);

		err = compute(chap, chap->id, account->secret, chap->challenge, size, digest);
		if (err)
			break;
		if (!crypto_memneq(digest, response, size) && named)
			match = account;
		known |= named;
	}
	memzero_explicit(digest, sizeof(digest));
	if (err)
		return err;
	if (!known)
		return refuse_unknown_user(creds, user, refusal);
	if (!match)
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED, "wrong CHAP secret");
	if (tcmi_account_is_set(&creds->mutual) && same_secret(match, &creds->mutual))
		return refuse_shared_secret(refusal);
	chap->account = match;
	return 0;
}

static int prove_target(struct tcmi_chap *chap, const struct tcmi_credentials *creds,
			const struct tcmi_request *request, u8 *challenge,
			struct tcmi_text *out, struct tcmi_refusal *refusal)
{
	int size = crypto_shash_digestsize(chap->hash), len, err;
	const char *id_text = request->value[TCMI_KEY_CHAP_I];
	const struct tcmi_account *account;
	u8 digest[TCMI_CHAP_DIGEST_MAX];
	unsigned int i;
	u32 id;

	if (tcmi_number_parse(id_text, strlen(id_text), &id) || id > U8_MAX)
		return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR, "CHAP_I is malformed");
	len = tcmi_binary_parse(request->value[TCMI_KEY_CHAP_C], challenge, TCMI_CHAP_BINARY_MAX);
	if (len < 0)
		return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR, "CHAP_C is malformed");
	if (len == size && !crypto_memneq(challenge, chap->challenge, size))
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED,
				   "the initiator reflected the CHAP challenge");
	if (!tcmi_account_is_set(&creds->mutual))
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED,
				   "the initiator wants mutual CHAP, which is not configured");

	/* With a shared secret, the target's answer would let one account log in as another. */
	for (i = 0; (account = tcmi_credentials_get(creds, i)); i++)
		if (same_secret(account, &creds->mutual))
			return refuse_shared_secret(refusal);

	err = compute(chap, id, creds->mutual.secret, challenge, len, digest);
	if (err)
		return err;
	tcmi_text_add_string(out, tcmi_keys[TCMI_KEY_CHAP_N].name, creds->mutual.user);
	add_digest(chap, out, TCMI_KEY_CHAP_R, digest);
	return 0;
}

static int check_response(struct tcmi_chap *chap, const struct tcmi_credentials *creds,
			  const struct tcmi_request *request, struct tcmi_text *out,
			  struct tcmi_refusal *refusal)
{
	const u64 mutual_keys = CHAP_KEY(I) | CHAP_KEY(C);
	bool mutual = chap_keys(request) & mutual_keys;
	u8 *binary;
	int err;

	err = expect_keys(request, CHAP_KEY(N) | CHAP_KEY(R) | (mutual ? mutual_keys : 0), refusal);
	if (err)
		return err;

	binary = kmalloc(TCMI_CHAP_BINARY_MAX, GFP_KERNEL);
	if (!binary)
		return -ENOMEM;
	err = verify_initiator(chap, creds, request, binary, refusal);
	if (!err && mutual)
		err = prove_target(chap, creds, request, binary, out, refusal);
	kfree(binary);
	if (err)
		return err;

	strscpy(chap->user, request->value[TCMI_KEY_CHAP_N], sizeof(chap->user));
	chap->state = TCMI_CHAP_PASSED;
	return 0;
}

/**
 * tcmi_chap_step() - take the initiator's next step and answer it
 * @chap: the exchange
 * @creds: the accounts
 * @request: holds the CHAP keys
 * @out: takes the answer
 * @refusal: set with -EPROTO
 *
 * Return: 0, -EPROTO, or the error of an allocation or of the hash.
 */
int tcmi_chap_step(struct tcmi_chap *chap, const struct tcmi_credentials *creds,
		   const struct tcmi_request *request, struct tcmi_text *out,
		   struct tcmi_refusal *refusal)
{
	switch (chap->state) {
	case TCMI_CHAP_AWAIT_ALGORITHM:
		return challenge_initiator(chap, request, out, refusal);
	case TCMI_CHAP_AWAIT_RESPONSE:
		return check_response(chap, creds, request, out, refusal);
	default:
		return expect_keys(request, 0, refusal);
	}
}

void tcmi_chap_destroy(struct tcmi_chap *chap)
{
	if (chap->hash)
		crypto_free_shash(chap->hash);
	memzero_explicit(chap, sizeof(*chap));
}
