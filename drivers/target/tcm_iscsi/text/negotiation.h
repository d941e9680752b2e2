/* SPDX-License-Identifier: GPL-2.0 */
/* These answer the initiator's keys, make proposals, or refuse the login; RFC 7143 6.2. */
#ifndef _TCMI_TEXT_NEGOTIATION_H
#define _TCMI_TEXT_NEGOTIATION_H

#include <linux/kernel.h>
#include <linux/types.h>

#include "text/keys.h"
#include "text/text.h"

/* Status-Class is the high byte, and Status-Detail the low one; RFC 7143 11.13.5. */
enum tcmi_login_status {
	TCMI_LOGIN_SUCCESS		= 0x0000,
	TCMI_LOGIN_MOVED_TEMPORARILY	= 0x0101,
	TCMI_LOGIN_MOVED_PERMANENTLY	= 0x0102,
	TCMI_LOGIN_INITIATOR_ERROR	= 0x0200,
	TCMI_LOGIN_AUTH_FAILED		= 0x0201,
	TCMI_LOGIN_FORBIDDEN		= 0x0202,
	TCMI_LOGIN_NOT_FOUND		= 0x0203,
	TCMI_LOGIN_REMOVED		= 0x0204,
	TCMI_LOGIN_BAD_VERSION		= 0x0205,
	TCMI_LOGIN_TOO_MANY_CONNECTIONS	= 0x0206,
	TCMI_LOGIN_MISSING_PARAMETER	= 0x0207,
	TCMI_LOGIN_CANNOT_INCLUDE	= 0x0208,
	TCMI_LOGIN_BAD_SESSION_TYPE	= 0x0209,
	TCMI_LOGIN_NO_SESSION		= 0x020a,
	TCMI_LOGIN_INVALID_REQUEST	= 0x020b,
	TCMI_LOGIN_TARGET_ERROR		= 0x0300,
	TCMI_LOGIN_UNAVAILABLE		= 0x0301,
	TCMI_LOGIN_NO_RESOURCES		= 0x0302,
};

#define TCMI_REASON_SIZE	128

/**
 * struct tcmi_refusal - why a login fails
 * @status: the status of the Login Response
 * @rejected: a key that the response answers with Reject, or NULL
 * @reason: one line for the log; of the peer's text it quotes only key names
 */
struct tcmi_refusal {
	enum tcmi_login_status status;
	const char *rejected;
	char reason[TCMI_REASON_SIZE];
};

/* These fill in @refusal and return -EPROTO. */
__printf(3, 4)
int tcmi_refuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		const char *fmt, ...);
__printf(3, 0)
int tcmi_vrefuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		 const char *fmt, va_list args);

#define TCMI_UNKNOWN_KEYS_MAX	1024	/* This bounds one login or text sequence. */

/**
 * struct tcmi_request - the known keys of one complete request
 * @value: the value of each key within the request's text, or NULL if it is absent
 */
struct tcmi_request {
	const char *value[TCMI_KEY_COUNT];
};

/**
 * struct tcmi_history - the keys of a login or text sequence so far
 * @known: BIT_ULL() of each key of the table
 * @unknown: the names of the others, each terminated
 * @unknown_count: the number of those names
 * @sorted: their offsets in @unknown, by name; NULL while there are none
 * @answered: how much of @unknown has been answered
 */
struct tcmi_history {
	u64 known;
	struct tcmi_text unknown;
	unsigned int unknown_count;
	u16 *sorted;
	size_t answered;
};

void tcmi_history_init(struct tcmi_history *history);
void tcmi_history_clear(struct tcmi_history *history);

int tcmi_request_read(struct tcmi_request *request, struct tcmi_history *history,
		      enum tcmi_stage stage, const char *data, size_t len,
		      struct tcmi_refusal *refusal);

/**
 * struct tcmi_negotiation - the parameters of one login
 * @history: what the initiator has sent
 * @own: what the target would choose
 * @result: what holds so far
 * @proposal: the values of the keys in @proposed
 * @proposed: BIT_ULL() of each key that the target has proposed
 * @agreed: BIT_ULL() of each key whose result both sides have spoken for
 * @discovery: the session is for discovery
 * @joining: the session exists, so its session-wide results are fixed
 */
struct tcmi_negotiation {
	struct tcmi_history history;
	struct tcmi_params own;
	struct tcmi_params result;
	struct tcmi_params proposal;
	u64 proposed;
	u64 agreed;
	bool discovery;
	bool joining;
};

void tcmi_negotiation_start(struct tcmi_negotiation *neg, const struct tcmi_params *settings,
			    const struct tcmi_params *session, bool discovery);
int tcmi_negotiation_answer(struct tcmi_negotiation *neg, const struct tcmi_request *request,
			    struct tcmi_text *out, struct tcmi_refusal *refusal);
void tcmi_negotiation_declare(struct tcmi_negotiation *neg, struct tcmi_text *out);
u64 tcmi_negotiation_wanted(const struct tcmi_negotiation *neg, enum tcmi_stage stage);
bool tcmi_negotiation_propose(struct tcmi_negotiation *neg, enum tcmi_stage stage,
			      struct tcmi_text *out);
int tcmi_negotiation_close(struct tcmi_negotiation *neg, enum tcmi_stage stage,
			   struct tcmi_refusal *refusal);

/**
 * tcmi_negotiate_text() - answer a Text Request; RFC 7143 6.4
 * @history: the keys of the sequence so far; clear it when the sequence ends or is reset
 * @results: the connection's parameters, which take a new MaxRecvDataSegmentLength. Pass a
 *	copy to hold that back until the sequence ends.
 * @data: the request's text, with its continuations joined
 * @len: its length
 * @out: takes the answers
 * @send_targets: set to the value of SendTargets, within @data, or to NULL
 *
 * Return: 0; -EPROTO for malformed text or a repeated key, which calls for a
 * Reject with reason Protocol Error; or -EMSGSIZE or -ENOMEM. A failure leaves
 * @results alone.
 */
int tcmi_negotiate_text(struct tcmi_history *history, struct tcmi_params *results,
			const char *data, size_t len, struct tcmi_text *out,
			const char **send_targets);

#endif
