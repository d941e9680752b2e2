/* SPDX-License-Identifier: GPL-2.0 */
/* This is the target's side of CHAP; RFC 1994, and RFC 7143 9.2.1 and 12.1.3. */
#ifndef _TCMI_TEXT_CHAP_H
#define _TCMI_TEXT_CHAP_H

#include "text/credentials.h"
#include "text/negotiation.h"

#define TCMI_CHAP_DIGEST_MAX	32
#define TCMI_CHAP_BINARY_MAX	1024	/* CHAP_C and CHAP_R have at most this many bytes. */

struct crypto_shash;

enum tcmi_chap_state {
	TCMI_CHAP_OFF,			/* AuthMethod is not CHAP. */
	TCMI_CHAP_AWAIT_ALGORITHM,
	TCMI_CHAP_AWAIT_RESPONSE,
	TCMI_CHAP_PASSED,
};

/**
 * struct tcmi_chap - one exchange; starts as all zeroes
 * @state: which keys come next
 * @hash: the chosen algorithm
 * @id: the target's CHAP_I
 * @challenge: the target's CHAP_C, as long as a digest
 * @user: the CHAP_N that passed, else empty
 * @account: the account that the initiator has proved, within the credentials of that step
 */
struct tcmi_chap {
	enum tcmi_chap_state state;
	struct crypto_shash *hash;
	u8 id;
	u8 challenge[TCMI_CHAP_DIGEST_MAX];
	char user[TCMI_CREDENTIAL_SIZE];
	const struct tcmi_account *account;
};

bool tcmi_chap_has_keys(const struct tcmi_request *request);
int tcmi_chap_step(struct tcmi_chap *chap, const struct tcmi_credentials *creds,
		   const struct tcmi_request *request, struct tcmi_text *out,
		   struct tcmi_refusal *refusal);
void tcmi_chap_destroy(struct tcmi_chap *chap);

#endif
