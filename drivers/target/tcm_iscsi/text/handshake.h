/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The Login Phase of one connection is a state machine: a PDU goes in and a
 * response comes out (RFC 7143 6.3, 11.12, 11.13). It knows no sockets and no
 * sessions, and takes no locks. Every call may sleep.
 *
 *	tcmi_handshake_init(hs, admit);
 *	do {
 *		receive a header, then tcmi_handshake_data_len() bytes, padded;
 *		result = tcmi_handshake_feed(hs, header, data);
 *		if complete, make or join the session, or tcmi_handshake_refuse();
 *		unless dropped, number hs->response and send it with its data;
 *	} while (result == TCMI_HANDSHAKE_MORE);
 *	tcmi_handshake_destroy(hs);
 */
#ifndef _TCMI_TEXT_HANDSHAKE_H
#define _TCMI_TEXT_HANDSHAKE_H

#include <scsi/iscsi_proto.h>

#include "name/name.h"
#include "text/chap.h"
#include "text/negotiation.h"
#include "text/settings.h"

#define TCMI_LOGIN_SEGMENT_MAX	8192	/* RFC 7143 6.3 limits a PDU's data to this, both ways. */
#define TCMI_LOGIN_TEXT_MAX	32768	/* This bounds all of a login's requests together. */
#define TCMI_LOGIN_EXCHANGES_MAX 64	/* Requests with data and the C bit do not count. */

enum tcmi_handshake_result {
	TCMI_HANDSHAKE_MORE,		/* Respond, and feed the next PDU. */
	TCMI_HANDSHAKE_COMPLETE,	/* Respond, and enter Full Feature Phase. */
	TCMI_HANDSHAKE_REFUSED,		/* Respond, and close. */
	TCMI_HANDSHAKE_DROPPED,		/* No login began, so just close; RFC 7143 4.2.4. */
};

/**
 * struct tcmi_policy - the terms on which an initiator may log in
 * @settings: the TPG's settings; preset to those of a new TPG
 * @tag: the TPG's tag
 * @send_tag: whether to declare @tag
 * @auth_required: whether the initiator must pass CHAP; preset to true
 * @credentials: a copy from tcmi_credentials_copy(), which the handshake wipes
 * @urgent_framing: whether X-tcm_iscsi.UrgentFraming may become Yes
 * @joining: the connection is not the leading one
 * @session: if @joining, the results of the leading login
 */
struct tcmi_policy {
	struct tcmi_settings settings;
	u16 tag;
	bool send_tag;
	bool auth_required;
	struct tcmi_credentials credentials;
	bool urgent_framing;
	bool joining;
	struct tcmi_params session;
};

struct tcmi_handshake;

/*
 * The handshake calls this once, when the first request is complete and has set the names and the
 * session type. The peer is not yet authenticated. It either fills in @policy and returns 0, or
 * returns what tcmi_handshake_refuse() or tcmi_handshake_redirect() returns.
 */
typedef int tcmi_admit_fn(struct tcmi_handshake *hs, struct tcmi_policy *policy);

/**
 * struct tcmi_handshake - one login; the caller embeds it
 * @first: the first request's header: ISID, TSIH, CID, CmdSN and ExpStatSN
 * @initiator_name: the InitiatorName as it was sent; not empty, but otherwise unchecked
 * @target_name: the unchecked TargetName, which may be empty if @discovery is set
 * @initiator_alias: the InitiatorAlias as it was sent, or empty
 * @discovery: SessionType is Discovery
 * @response: the header to send. The caller sets StatSN, ExpCmdSN, MaxCmdSN and the TSIH of a
 *	new session's final response.
 * @response_data: its data, unpadded, valid until the next call
 * @response_len: the length of that, which @response also holds
 * @refusal: why the login was refused or dropped
 * @negotiation: the parameters, whose @result is final once the login is complete
 * @chap: the CHAP exchange, whose @user is who authenticated
 */
struct tcmi_handshake {
	struct iscsi_login_req first;
	char initiator_name[TCMI_NAME_MAX + 1];
	char target_name[TCMI_NAME_MAX + 1];
	char initiator_alias[TCMI_VALUE_MAX + 1];
	bool discovery;

	struct iscsi_login_rsp response;
	const char *response_data;
	size_t response_len;
	struct tcmi_refusal refusal;

	struct tcmi_negotiation negotiation;
	struct tcmi_chap chap;

	/* private: */
	tcmi_admit_fn *admit;
	struct tcmi_policy policy;
	bool started;			/* @first has been set. */
	bool admitted;			/* @policy has been set. */
	enum tcmi_stage stage;
	enum tcmi_stage next;		/* @out may lead no further than this stage. */
	struct tcmi_text in;		/* This collects a request that is being continued. */
	struct tcmi_text out;		/* This is the answer to the last request. */
	size_t sent;			/* This much of @out has been sent. */
	size_t received;		/* This counts towards TCMI_LOGIN_TEXT_MAX. */
	unsigned int exchanges;		/* This counts towards TCMI_LOGIN_EXCHANGES_MAX. */
};

void tcmi_handshake_init(struct tcmi_handshake *hs, tcmi_admit_fn *admit);
void tcmi_handshake_destroy(struct tcmi_handshake *hs);

/*
 * Returns how much data to receive before feeding @req: at most TCMI_LOGIN_SEGMENT_MAX, and 0 for
 * a header whose opcode or lengths already end the login.
 */
size_t tcmi_handshake_data_len(const struct iscsi_login_req *req);

enum tcmi_handshake_result tcmi_handshake_feed(struct tcmi_handshake *hs,
					       const struct iscsi_login_req *req, const void *data);

/*
 * These make @response a refusal, from the admit call or after any result of feeding, and return
 * -EPROTO. @address is host:port.
 */
__printf(3, 4)
int tcmi_handshake_refuse(struct tcmi_handshake *hs, enum tcmi_login_status status,
			  const char *fmt, ...);
int tcmi_handshake_redirect(struct tcmi_handshake *hs, const char *address, bool permanent);

#endif
