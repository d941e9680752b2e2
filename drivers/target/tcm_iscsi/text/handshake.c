// SPDX-License-Identifier: GPL-2.0
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "text/handshake.h"

#define ISCSI_VERSION	0

/* This is enough to answer NotUnderstood to the longest request, and all else besides. */
#define ANSWER_MAX	(2 * TCMI_LOGIN_TEXT_MAX)

void tcmi_handshake_init(struct tcmi_handshake *hs, tcmi_admit_fn *admit)
{
	memset(hs, 0, sizeof(*hs));
	hs->admit = admit;
	tcmi_history_init(&hs->negotiation.history);
	tcmi_text_init(&hs->in, TCMI_LOGIN_TEXT_MAX);
	tcmi_text_init(&hs->out, ANSWER_MAX);
}

void tcmi_handshake_destroy(struct tcmi_handshake *hs)
{
	tcmi_credentials_wipe(&hs->policy.credentials);
	tcmi_chap_destroy(&hs->chap);
	tcmi_history_clear(&hs->negotiation.history);
	tcmi_text_clear(&hs->in);
	tcmi_text_clear(&hs->out);
}

static void clear_answer(struct tcmi_handshake *hs)
{
	tcmi_text_clear(&hs->out);
	hs->sent = 0;
}

/* Builds the response, around as much of the answer as one PDU holds. */
static void respond(struct tcmi_handshake *hs, u8 flags, enum tcmi_login_status status)
{
	struct iscsi_login_rsp *rsp = &hs->response;

	hs->response_len = min_t(size_t, hs->out.len - hs->sent, TCMI_LOGIN_SEGMENT_MAX);
	hs->response_data = hs->response_len ? hs->out.data + hs->sent : NULL;
	hs->sent += hs->response_len;

	*rsp = (struct iscsi_login_rsp){
		.opcode = ISCSI_OP_LOGIN_RSP,
		.flags = flags,
		.max_version = ISCSI_VERSION,
		.active_version = ISCSI_VERSION,
		.tsih = hs->first.tsih,
		.itt = hs->first.itt,
		.status_class = status >> 8,
		.status_detail = status & 0xff,
	};
	memcpy(rsp->isid, hs->first.isid, sizeof(rsp->isid));
	hton24(rsp->dlength, hs->response_len);
}

static void respond_with_refusal(struct tcmi_handshake *hs)
{
	clear_answer(hs);
	if (hs->refusal.rejected)
		tcmi_text_add(&hs->out, hs->refusal.rejected, "Reject");
	respond(hs, 0, hs->refusal.status);
}

int tcmi_handshake_refuse(struct tcmi_handshake *hs, enum tcmi_login_status status,
			  const char *fmt, ...)
{
	va_list args;
	int err;

	va_start(args, fmt);
	err = tcmi_vrefuse(&hs->refusal, status, fmt, args);
	va_end(args);
	respond_with_refusal(hs);
	return err;
}

int tcmi_handshake_redirect(struct tcmi_handshake *hs, const char *address, bool permanent)
{
	enum tcmi_login_status status = permanent ? TCMI_LOGIN_MOVED_PERMANENTLY :
						    TCMI_LOGIN_MOVED_TEMPORARILY;

	clear_answer(hs);
	if (tcmi_text_add_string(&hs->out, tcmi_keys[TCMI_KEY_TARGET_ADDRESS].name, address))
		return tcmi_handshake_refuse(hs, TCMI_LOGIN_NO_RESOURCES, "out of memory");
	respond(hs, 0, status);
	return tcmi_refuse(&hs->refusal, status, "redirected to %s", address);
}

static int initiator_error(struct tcmi_handshake *hs, const char *reason)
{
	return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR, "%s", reason);
}

static bool is_login(const struct iscsi_login_req *req)
{
	return (req->opcode & ISCSI_OPCODE_MASK) == ISCSI_OP_LOGIN;
}

size_t tcmi_handshake_data_len(const struct iscsi_login_req *req)
{
	size_t len = ntoh24(req->dlength);

	return is_login(req) && !req->hlength && len <= TCMI_LOGIN_SEGMENT_MAX ? len : 0;
}

static bool same_login(const struct iscsi_login_req *a, const struct iscsi_login_req *b)
{
	return !memcmp(a->isid, b->isid, sizeof(a->isid)) && a->tsih == b->tsih &&
	       a->cid == b->cid && a->itt == b->itt &&
	       a->min_version == b->min_version && a->max_version == b->max_version;
}

static int check_header(struct tcmi_handshake *hs, const struct iscsi_login_req *req)
{
	unsigned int csg = ISCSI_LOGIN_CURRENT_STAGE(req->flags);
	unsigned int nsg = ISCSI_LOGIN_NEXT_STAGE(req->flags);

	if (!is_login(req))
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INVALID_REQUEST,
				   "opcode 0x%02x during login", req->opcode & ISCSI_OPCODE_MASK);
	if (!same_login(req, &hs->first))
		return initiator_error(hs, "the ISID, TSIH, CID, task tag or version has changed");
	if (req->min_version > ISCSI_VERSION)
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_BAD_VERSION,
				   "versions %u to %u are not supported",
				   req->min_version, req->max_version);
	if (req->hlength)
		return initiator_error(hs, "a Login Request has an additional header");
	if (ntoh24(req->dlength) > TCMI_LOGIN_SEGMENT_MAX)
		return initiator_error(hs, "a Login Request has more than 8192 bytes of data");
	if (csg != hs->stage || csg > TCMI_STAGE_OPERATIONAL)
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "stage %u is out of turn", csg);

	if (!(req->flags & ISCSI_FLAG_LOGIN_TRANSIT))
		return 0;
	if (req->flags & ISCSI_FLAG_LOGIN_CONTINUE)
		return initiator_error(hs, "the T and C bits are both set");
	if (nsg <= csg || (nsg != TCMI_STAGE_OPERATIONAL && nsg != TCMI_STAGE_FULL_FEATURE))
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "stage %u cannot follow stage %u", nsg, csg);
	return 0;
}

/* Text may be cut anywhere, so its pieces count by their bytes alone. */
static int check_limits(struct tcmi_handshake *hs, size_t len, bool continued)
{
	hs->received += len;
	if (hs->received > TCMI_LOGIN_TEXT_MAX)
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "more than %d bytes of text", TCMI_LOGIN_TEXT_MAX);
	if (!(len && continued) && ++hs->exchanges > TCMI_LOGIN_EXCHANGES_MAX)
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "more than %d exchanges", TCMI_LOGIN_EXCHANGES_MAX);
	return 0;
}

static int keep_value(struct tcmi_handshake *hs, const struct tcmi_request *request,
		      enum tcmi_key key, char *buf, size_t size)
{
	if (request->value[key] && strscpy(buf, request->value[key], size) < 0)
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "%s is longer than %zu bytes", tcmi_keys[key].name, size - 1);
	return 0;
}

static int read_names(struct tcmi_handshake *hs, const struct tcmi_request *request)
{
	const char *type = request->value[TCMI_KEY_SESSION_TYPE] ?: "Normal";
	int err;

	err = keep_value(hs, request, TCMI_KEY_INITIATOR_NAME, hs->initiator_name,
			 sizeof(hs->initiator_name)) ?:
	      keep_value(hs, request, TCMI_KEY_TARGET_NAME, hs->target_name,
			 sizeof(hs->target_name));
	if (err)
		return err;

	hs->discovery = !strcmp(type, "Discovery");
	if (!hs->discovery && strcmp(type, "Normal"))
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_BAD_SESSION_TYPE,
				   "SessionType is neither Normal nor Discovery");
	if (!*hs->initiator_name || (!*hs->target_name && !hs->discovery))
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_MISSING_PARAMETER, "%s is missing",
				   *hs->initiator_name ? "TargetName" : "InitiatorName");
	return 0;
}

/* The policy was chosen for the first request's names, so no others may follow. */
static int check_names(struct tcmi_handshake *hs, const struct tcmi_request *request)
{
	const struct {
		enum tcmi_key key;
		const char *value;
	} names[] = {
		{ TCMI_KEY_INITIATOR_NAME, hs->initiator_name },
		{ TCMI_KEY_TARGET_NAME, hs->target_name },
		{ TCMI_KEY_SESSION_TYPE, hs->discovery ? "Discovery" : "Normal" },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(names); i++) {
		const char *value = request->value[names[i].key];

		if (value && strcmp(value, names[i].value))
			return tcmi_refuse(&hs->refusal, TCMI_LOGIN_INITIATOR_ERROR,
					   "%s has changed", tcmi_keys[names[i].key].name);
	}
	return 0;
}

/* Where CHAP is optional, it is chosen only if it can succeed. */
static u32 auth_methods(const struct tcmi_policy *policy)
{
	u32 listed = policy->settings.params.value[TCMI_KEY_AUTH_METHOD];

	if (policy->auth_required)
		return TCMI_LIST(TCMI_AUTH_CHAP, 0);
	if (tcmi_list_has(listed, TCMI_AUTH_CHAP) && tcmi_credentials_get(&policy->credentials, 0))
		return TCMI_LIST(TCMI_AUTH_CHAP, TCMI_LIST(TCMI_AUTH_NONE, 0));
	return TCMI_LIST(TCMI_AUTH_NONE, 0);
}

static int admit(struct tcmi_handshake *hs)
{
	struct tcmi_policy *policy = &hs->policy;
	struct tcmi_params *settings = &policy->settings.params;
	int err;

	tcmi_settings_init(&policy->settings);
	policy->auth_required = true;
	err = hs->admit(hs, policy);
	if (err)
		return err;
	if (policy->auth_required && !tcmi_credentials_get(&policy->credentials, 0))
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_AUTH_FAILED,
				   "authentication is required, but no CHAP account is set");

	settings->value[TCMI_KEY_AUTH_METHOD] = auth_methods(policy);
	settings->value[TCMI_KEY_URGENT_FRAMING] = policy->urgent_framing;
	tcmi_negotiation_start(&hs->negotiation, settings,
			       policy->joining ? &policy->session : NULL, hs->discovery);
	hs->admitted = true;

	/* RFC 7143 6.3.1: the tag belongs in the first PDU of the first answer. */
	if (policy->send_tag)
		tcmi_key_add(&hs->out, TCMI_KEY_TPGT, policy->tag);
	if (!hs->discovery && *policy->settings.alias)
		tcmi_text_add_string(&hs->out, tcmi_keys[TCMI_KEY_TARGET_ALIAS].name,
				     policy->settings.alias);
	return 0;
}

static bool chap_under_way(const struct tcmi_handshake *hs)
{
	return hs->chap.state != TCMI_CHAP_OFF && hs->chap.state != TCMI_CHAP_PASSED;
}

/* Guards both ways past the security stage: leaving it, and starting after it. */
static int check_authenticated(struct tcmi_handshake *hs)
{
	if (hs->policy.auth_required && hs->chap.state != TCMI_CHAP_PASSED)
		return tcmi_refuse(&hs->refusal, TCMI_LOGIN_AUTH_FAILED,
				   "CHAP is required, but the initiator skipped it");
	return 0;
}

static int security_stage(struct tcmi_handshake *hs, const struct tcmi_request *request,
			  bool transit)
{
	/* iPXE sets T all through CHAP, which is fine while each request takes a step. */
	bool step_due = chap_under_way(hs) && transit;
	int err;

	err = tcmi_negotiation_answer(&hs->negotiation, request, &hs->out, &hs->refusal);
	if (err)
		return err;
	if (hs->chap.state == TCMI_CHAP_OFF &&
	    hs->negotiation.result.value[TCMI_KEY_AUTH_METHOD] == TCMI_AUTH_CHAP)
		hs->chap.state = TCMI_CHAP_AWAIT_ALGORITHM;

	if (!step_due && !tcmi_chap_has_keys(request))
		return 0;
	return tcmi_chap_step(&hs->chap, &hs->policy.credentials, request, &hs->out, &hs->refusal);
}

static int operational_stage(struct tcmi_handshake *hs, const struct tcmi_request *request)
{
	int err;

	err = check_authenticated(hs) ?:
	      tcmi_negotiation_answer(&hs->negotiation, request, &hs->out, &hs->refusal);
	if (!err)
		tcmi_negotiation_declare(&hs->negotiation, &hs->out);
	return err;
}

/* Decides how far the login may go, now that the initiator asks for stage @nsg. */
static int allow_transit(struct tcmi_handshake *hs, enum tcmi_stage nsg)
{
	struct tcmi_negotiation *neg = &hs->negotiation;
	int err;

	if (chap_under_way(hs) || tcmi_negotiation_propose(neg, hs->stage, &hs->out))
		return 0;
	err = check_authenticated(hs) ?: tcmi_negotiation_close(neg, hs->stage, &hs->refusal);
	if (err)
		return err;

	/* RFC 7143 6.3: the target may pick an earlier stage, here to propose in it. */
	if (tcmi_negotiation_wanted(neg, TCMI_STAGE_OPERATIONAL))
		nsg = TCMI_STAGE_OPERATIONAL;
	hs->next = nsg;
	return 0;
}

/* Turns the complete request in @hs->in into its answer in @hs->out. */
static int answer(struct tcmi_handshake *hs, u8 flags)
{
	bool transit = flags & ISCSI_FLAG_LOGIN_TRANSIT;
	struct tcmi_request request;
	int err;

	err = tcmi_request_read(&request, &hs->negotiation.history, hs->stage, hs->in.data,
				hs->in.len, &hs->refusal) ?:
	      keep_value(hs, &request, TCMI_KEY_INITIATOR_ALIAS, hs->initiator_alias,
			 sizeof(hs->initiator_alias));
	if (err)
		return err;

	if (hs->admitted)
		err = check_names(hs, &request);
	else
		err = read_names(hs, &request) ?: admit(hs);
	if (err)
		return err;

	if (hs->stage == TCMI_STAGE_SECURITY)
		err = security_stage(hs, &request, transit);
	else
		err = operational_stage(hs, &request);
	if (!err && transit)
		err = allow_transit(hs, ISCSI_LOGIN_NEXT_STAGE(flags));
	return err ?: hs->out.error;
}

static int take_request(struct tcmi_handshake *hs, const struct iscsi_login_req *req,
			const void *data)
{
	bool continued = req->flags & ISCSI_FLAG_LOGIN_CONTINUE;
	size_t len = tcmi_handshake_data_len(req);
	int err;

	err = check_header(hs, req) ?: check_limits(hs, len, continued);
	if (err)
		return err;

	/* RFC 7143 6.2: an empty request asks for the rest of an answer. */
	if (hs->sent < hs->out.len) {
		if (len || continued)
			return initiator_error(hs, "text interrupts a continued response");
		return 0;
	}

	clear_answer(hs);
	hs->next = hs->stage;
	err = tcmi_text_append(&hs->in, data, len);
	if (err || continued)
		return err;
	err = answer(hs, req->flags);
	tcmi_text_clear(&hs->in);
	return err;
}

static void respond_and_advance(struct tcmi_handshake *hs, u8 req_flags)
{
	u8 flags = hs->stage << 2;

	if (hs->out.len - hs->sent > TCMI_LOGIN_SEGMENT_MAX) {
		flags |= ISCSI_FLAG_LOGIN_CONTINUE;
	} else if (req_flags & ISCSI_FLAG_LOGIN_TRANSIT && hs->next != hs->stage) {
		/* After a continued answer this is a later request, which may ask for less. */
		hs->stage = min_t(u8, hs->next, ISCSI_LOGIN_NEXT_STAGE(req_flags));
		flags |= ISCSI_FLAG_LOGIN_TRANSIT | hs->stage;
	}
	respond(hs, flags, TCMI_LOGIN_SUCCESS);
}

/**
 * tcmi_handshake_feed() - take one PDU and make its response
 * @hs: a login whose last result, if any, was TCMI_HANDSHAKE_MORE
 * @req: the 48-byte header, of whatever opcode
 * @data: tcmi_handshake_data_len() bytes, not used after the call
 *
 * Return: what the caller must do next.
 */
enum tcmi_handshake_result tcmi_handshake_feed(struct tcmi_handshake *hs,
					       const struct iscsi_login_req *req, const void *data)
{
	int err;

	if (!hs->started) {
		if (!is_login(req)) {
			tcmi_refuse(&hs->refusal, TCMI_LOGIN_INVALID_REQUEST,
				    "the first PDU is not a Login Request");
			return TCMI_HANDSHAKE_DROPPED;
		}
		hs->first = *req;
		hs->stage = ISCSI_LOGIN_CURRENT_STAGE(req->flags);
		hs->started = true;
	}

	err = take_request(hs, req, data);
	if (!err) {
		respond_and_advance(hs, req->flags);
		return hs->stage == TCMI_STAGE_FULL_FEATURE ? TCMI_HANDSHAKE_COMPLETE :
							      TCMI_HANDSHAKE_MORE;
	}

	if (err == -ENOMEM)
		tcmi_refuse(&hs->refusal, TCMI_LOGIN_NO_RESOURCES, "out of memory");
	else if (!hs->refusal.status)
		tcmi_refuse(&hs->refusal, TCMI_LOGIN_TARGET_ERROR, "internal error %d", err);
	/* The admit call may have made its own response, with an address in it. */
	if (!hs->response.status_class)
		respond_with_refusal(hs);
	return TCMI_HANDSHAKE_REFUSED;
}
