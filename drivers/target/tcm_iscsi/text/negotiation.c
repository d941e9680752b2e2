// SPDX-License-Identifier: GPL-2.0
/*
 * This is text mode negotiation; RFC 7143 6.2. Every offered key gets an answer, even where the
 * RFC makes it optional, and the target proposes as little as it can, because boot firmware and
 * HBAs fail otherwise.
 */
#include <linux/build_bug.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "text/negotiation.h"

#define REJECT		"Reject"
#define IRRELEVANT	"Irrelevant"
#define NOT_UNDERSTOOD	"NotUnderstood"

#define UNKNOWN_NAMES_SIZE	(TCMI_UNKNOWN_KEYS_MAX * (TCMI_KEY_NAME_MAX + 1))
static_assert(UNKNOWN_NAMES_SIZE - 1 <= U16_MAX);

int tcmi_vrefuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		 const char *fmt, va_list args)
{
	refusal->status = status;
	refusal->rejected = NULL;
	vsnprintf(refusal->reason, sizeof(refusal->reason), fmt, args);
	return -EPROTO;
}

int tcmi_refuse(struct tcmi_refusal *refusal, enum tcmi_login_status status,
		const char *fmt, ...)
{
	va_list args;
	int err;

	va_start(args, fmt);
	err = tcmi_vrefuse(refusal, status, fmt, args);
	va_end(args);
	return err;
}

static int refuse_key(struct tcmi_refusal *refusal, const char *name, const char *fault)
{
	return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR, "%s %s", name, fault);
}

static bool is_reserved(const char *value)
{
	return !strcmp(value, REJECT) || !strcmp(value, IRRELEVANT) ||
	       !strcmp(value, NOT_UNDERSTOOD);
}

void tcmi_history_init(struct tcmi_history *history)
{
	*history = (struct tcmi_history){};
	tcmi_text_init(&history->unknown, UNKNOWN_NAMES_SIZE);
}

void tcmi_history_clear(struct tcmi_history *history)
{
	tcmi_text_clear(&history->unknown);
	kfree(history->sorted);
	tcmi_history_init(history);
}

/* The search is binary, or else one request could keep a login thread busy comparing names. */
static int remember_name(struct tcmi_history *history, const char *name)
{
	unsigned int count = history->unknown_count, low = 0, high = count;
	size_t offset = history->unknown.len;
	u16 *sorted = history->sorted;
	int err;

	while (low < high) {
		unsigned int middle = (low + high) / 2;
		int order = strcmp(name, history->unknown.data + sorted[middle]);

		if (!order)
			return -EEXIST;
		if (order < 0)
			high = middle;
		else
			low = middle + 1;
	}

	sorted = sorted ?: kmalloc_array(TCMI_UNKNOWN_KEYS_MAX, sizeof(*sorted), GFP_KERNEL);
	if (!sorted)
		return -ENOMEM;
	history->sorted = sorted;
	err = tcmi_text_append(&history->unknown, name, strlen(name) + 1);
	if (err)
		return err;
	memmove(sorted + low + 1, sorted + low, (count - low) * sizeof(*sorted));
	sorted[low] = offset;
	history->unknown_count++;
	return 0;
}

static int note_unknown(struct tcmi_history *history, const struct tcmi_pair *pair,
			struct tcmi_refusal *refusal)
{
	int err;

	if (is_reserved(pair->value))
		return refuse_key(refusal, pair->key, "answers no proposal");
	if (history->unknown_count == TCMI_UNKNOWN_KEYS_MAX)
		return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "more than %d unknown keys", TCMI_UNKNOWN_KEYS_MAX);
	err = remember_name(history, pair->key);
	return err == -EEXIST ? refuse_key(refusal, pair->key, "is repeated") : err;
}

static void answer_unknown(struct tcmi_history *history, struct tcmi_text *out)
{
	while (history->answered < history->unknown.len) {
		const char *name = history->unknown.data + history->answered;

		tcmi_text_add(out, name, NOT_UNDERSTOOD);
		history->answered += strlen(name) + 1;
	}
}

static int note_known(struct tcmi_request *request, struct tcmi_history *history,
		      enum tcmi_stage stage, enum tcmi_key key, const char *value,
		      struct tcmi_refusal *refusal)
{
	const struct tcmi_key_info *info = &tcmi_keys[key];
	bool login = stage != TCMI_STAGE_FULL_FEATURE;

	if (login && !(info->stages & BIT(stage)))
		return refuse_key(refusal, info->name, "is not for an initiator in this stage");
	if (history->known & BIT_ULL(key) && !(login && info->flags & TCMI_KEYF_REPEAT))
		return refuse_key(refusal, info->name, "is repeated");
	if (request->value[key] && strcmp(request->value[key], value))
		return refuse_key(refusal, info->name, "has changed");

	history->known |= BIT_ULL(key);
	request->value[key] = value;
	return 0;
}

/**
 * tcmi_request_read() - sort the text of a request by key
 * @request: the result
 * @history: notes the keys, and keeps the unknown ones for their answer
 * @stage: the stage in which the request came
 * @data: the whole text
 * @len: its length
 * @refusal: set with -EPROTO
 *
 * A key with TCMI_KEYF_REPEAT is the caller's to compare with earlier requests.
 *
 * Return: 0, -EPROTO or -ENOMEM.
 */
int tcmi_request_read(struct tcmi_request *request, struct tcmi_history *history,
		      enum tcmi_stage stage, const char *data, size_t len,
		      struct tcmi_refusal *refusal)
{
	struct tcmi_pair pair;
	size_t pos = 0;
	int found, err;

	*request = (struct tcmi_request){};
	while ((found = tcmi_text_next(data, len, &pos, &pair)) > 0) {
		int key = tcmi_key_find(pair.key);

		if (key < 0)
			err = note_unknown(history, &pair, refusal);
		else
			err = note_known(request, history, stage, key, pair.value, refusal);
		if (err)
			return err;
	}
	if (found < 0)
		return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR,
				   "no valid key=value at byte %zu", pos);
	return 0;
}

/**
 * tcmi_negotiation_start() - set the terms, before the first answer
 * @neg: the negotiation, which is zeroed except for its history
 * @settings: the TPG's settings
 * @session: the results of the leading login, or NULL if this is it
 * @discovery: whether SessionType is Discovery
 */
void tcmi_negotiation_start(struct tcmi_negotiation *neg, const struct tcmi_params *settings,
			    const struct tcmi_params *session, bool discovery)
{
	u32 *own = neg->own.value;
	int key;

	neg->discovery = discovery;
	neg->joining = session;
	for (key = 0; key < TCMI_PARAM_COUNT; key++) {
		if (session && tcmi_keys[key].flags & TCMI_KEYF_SESSION)
			neg->result.value[key] = session->value[key];
		else
			neg->result.value[key] = tcmi_keys[key].rfc_default;
	}

	/* The data path wants data in order and has no markers, whatever is set. */
	neg->own = *settings;
	own[TCMI_KEY_PDU_IN_ORDER] = true;
	own[TCMI_KEY_SEQ_IN_ORDER] = true;
	own[TCMI_KEY_IF_MARKER] = false;
	own[TCMI_KEY_OF_MARKER] = false;
	own[TCMI_KEY_FIRST_BURST] = min(own[TCMI_KEY_FIRST_BURST], own[TCMI_KEY_MAX_BURST]);
	/* RFC 7143 7.4.1: a discovery session is at recovery level 0. */
	if (discovery)
		own[TCMI_KEY_ERL] = 0;
}

static bool is_irrelevant(const struct tcmi_negotiation *neg, enum tcmi_key key)
{
	return neg->discovery && tcmi_keys[key].flags & TCMI_KEYF_NORMAL;
}

static bool is_fixed(const struct tcmi_negotiation *neg, enum tcmi_key key)
{
	return neg->joining && tcmi_keys[key].flags & TCMI_KEYF_SESSION;
}

/* Returns what the target would choose now, given the results so far. */
static u32 own_value(const struct tcmi_negotiation *neg, enum tcmi_key key)
{
	const u32 *result = neg->result.value;
	u32 own = neg->own.value[key];

	if (is_fixed(neg, key))
		return tcmi_keys[key].type == TCMI_TYPE_LIST ? TCMI_LIST(result[key], 0) :
							       result[key];
	switch (key) {
	case TCMI_KEY_FIRST_BURST:
		/* RFC 7143 13.14: FirstBurstLength must not exceed MaxBurstLength. */
		return min(own, result[TCMI_KEY_MAX_BURST]);
	case TCMI_KEY_MAX_R2T:
		/* RFC 7143 13.19: with sequences in order, recovery allows one R2T. */
		return result[TCMI_KEY_ERL] ? 1 : own;
	case TCMI_KEY_ERL:
		return result[TCMI_KEY_MAX_R2T] > 1 ? 0 : own;
	default:
		return own;
	}
}

/* Tells whether @value can be the result when one side has said @own. */
static bool allows(enum tcmi_key key, u32 own, u32 value)
{
	switch (tcmi_keys[key].result) {
	case TCMI_RESULT_MIN:
		return value <= own;
	case TCMI_RESULT_MAX:
		return value >= own;
	case TCMI_RESULT_FIRST:
		return tcmi_list_has(own, value);
	default:
		return true;
	}
}

/* Applies the result function, and returns false if @offer leaves nothing to choose. */
static bool choose(enum tcmi_key key, u32 own, const char *offer, u32 *value)
{
	const char *item;
	size_t len;

	if (tcmi_keys[key].type == TCMI_TYPE_LIST) {
		while (tcmi_list_next(&offer, &item, &len))
			if (!tcmi_key_parse(key, item, len, value) && allows(key, own, *value))
				return true;
		return false;
	}
	if (tcmi_key_parse(key, offer, strlen(offer), value))
		return false;
	if (!allows(key, own, *value))
		*value = own;
	return true;
}

static int refuse_list(enum tcmi_key key, struct tcmi_refusal *refusal)
{
	if (key == TCMI_KEY_AUTH_METHOD)
		return tcmi_refuse(refusal, TCMI_LOGIN_AUTH_FAILED, "no AuthMethod in common");
	return tcmi_refuse(refusal, TCMI_LOGIN_INITIATOR_ERROR, "no %s in common",
			   tcmi_keys[key].name);
}

static void agree(struct tcmi_negotiation *neg, enum tcmi_key key, u32 value)
{
	neg->result.value[key] = value;
	neg->agreed |= BIT_ULL(key);
}

static int take_offer(struct tcmi_negotiation *neg, enum tcmi_key key, const char *offer,
		      struct tcmi_text *out, struct tcmi_refusal *refusal)
{
	const struct tcmi_key_info *info = &tcmi_keys[key];
	u32 own = own_value(neg, key), value;
	int err;

	if (info->result == TCMI_RESULT_REJECT)
		return tcmi_text_add(out, info->name, REJECT);
	if (is_reserved(offer))
		return refuse_key(refusal, info->name, "answers no proposal");
	if (is_irrelevant(neg, key))
		return tcmi_text_add(out, info->name, IRRELEVANT);

	if (choose(key, own, offer, &value) &&
	    (!is_fixed(neg, key) || value == neg->result.value[key])) {
		agree(neg, key, value);
		tcmi_key_add(out, key, value);
		return 0;
	}

	/* Reject leaves the result as it is, which must not waive a digest or CHAP. */
	if (key == TCMI_KEY_AUTH_METHOD ||
	    (info->type == TCMI_TYPE_LIST && !allows(key, own, neg->result.value[key]))) {
		err = refuse_list(key, refusal);
		refusal->rejected = info->name;
		return err;
	}
	return tcmi_text_add(out, info->name, REJECT);
}

static int take_answer(struct tcmi_negotiation *neg, enum tcmi_key key, const char *answer,
		       struct tcmi_refusal *refusal)
{
	u32 value;

	if (!strcmp(answer, REJECT) || !strcmp(answer, IRRELEVANT)) {
		neg->result.value[key] = tcmi_keys[key].rfc_default;
		return 0;
	}
	if (tcmi_key_parse(key, answer, strlen(answer), &value) ||
	    !allows(key, neg->proposal.value[key], value)) {
		if (tcmi_keys[key].type == TCMI_TYPE_LIST)
			return refuse_list(key, refusal);
		return refuse_key(refusal, tcmi_keys[key].name, "is no answer to the proposal");
	}
	agree(neg, key, value);
	return 0;
}

static int take_declaration(struct tcmi_params *results, enum tcmi_key key, const char *value)
{
	return tcmi_key_parse(key, value, strlen(value), &results->value[key]);
}

/* Handles the parameters and the unknown keys of a Login Request. */
int tcmi_negotiation_answer(struct tcmi_negotiation *neg, const struct tcmi_request *request,
			    struct tcmi_text *out, struct tcmi_refusal *refusal)
{
	int key, err = 0;

	for (key = 0; key < TCMI_PARAM_COUNT; key++) {
		const char *value = request->value[key];

		if (!value)
			continue;
		if (neg->proposed & BIT_ULL(key))
			err = take_answer(neg, key, value, refusal);
		else if (tcmi_keys[key].result != TCMI_RESULT_DECLARED)
			err = take_offer(neg, key, value, out, refusal);
		else if (take_declaration(&neg->result, key, value))
			err = refuse_key(refusal, tcmi_keys[key].name, "is not a number in range");
		if (err)
			return err;
	}
	answer_unknown(&neg->history, out);
	return 0;
}

/* Declares the target's MaxRecvDataSegmentLength, unless that is done. */
void tcmi_negotiation_declare(struct tcmi_negotiation *neg, struct tcmi_text *out)
{
	u32 len = neg->own.value[TCMI_KEY_MAX_XMIT_DSL];

	if (neg->agreed & BIT_ULL(TCMI_KEY_MAX_XMIT_DSL))
		return;
	agree(neg, TCMI_KEY_MAX_XMIT_DSL, len);
	tcmi_key_add(out, TCMI_KEY_MAX_RECV_DSL, len);
}

static bool has_first_burst(const u32 *result)
{
	return !result[TCMI_KEY_INITIAL_R2T] || result[TCMI_KEY_IMMEDIATE_DATA];
}

/* Returns the keys of @stage that neither side has sent, and whose defaults break the settings. */
u64 tcmi_negotiation_wanted(const struct tcmi_negotiation *neg, enum tcmi_stage stage)
{
	u64 keys = 0;
	int key;

	for (key = 0; key < TCMI_PARAM_COUNT; key++)
		if (tcmi_keys[key].stages & BIT(stage) &&
		    !is_irrelevant(neg, key) && !is_fixed(neg, key) &&
		    !allows(key, neg->own.value[key], neg->result.value[key]))
			keys |= BIT_ULL(key);
	if (!has_first_burst(neg->result.value))
		keys &= ~BIT_ULL(TCMI_KEY_FIRST_BURST);
	return keys & ~(neg->history.known | neg->proposed);
}

/* Proposes the wanted keys. If there are any, the response must not end the stage. */
bool tcmi_negotiation_propose(struct tcmi_negotiation *neg, enum tcmi_stage stage,
			      struct tcmi_text *out)
{
	u64 keys = tcmi_negotiation_wanted(neg, stage);
	int key;

	for (key = 0; key < TCMI_PARAM_COUNT; key++) {
		enum tcmi_key_type type = tcmi_keys[key].type;
		u32 own = own_value(neg, key);

		if (!(keys & BIT_ULL(key)))
			continue;
		neg->proposal.value[key] = own;
		/* A list that lacks the default has just one word: CHAP or CRC32C. */
		tcmi_key_add(out, key, type == TCMI_TYPE_LIST ? TCMI_LIST_FIRST(own) : own);
		/* RFC 7143 6.2.2: a boolean that overrides the default needs no answer. */
		if (type == TCMI_TYPE_BOOLEAN)
			neg->result.value[key] = own;
	}
	neg->proposed |= keys;
	return keys;
}

/*
 * Checks the results as @stage ends. Some firmware never answers a proposal. A
 * number then keeps its default, which the firmware will go by and the target
 * can serve; but a required digest or CHAP is not waived.
 */
int tcmi_negotiation_close(struct tcmi_negotiation *neg, enum tcmi_stage stage,
			   struct tcmi_refusal *refusal)
{
	u32 *result = neg->result.value;
	int key;

	for (key = 0; key < TCMI_PARAM_COUNT; key++)
		if (tcmi_keys[key].type == TCMI_TYPE_LIST && tcmi_keys[key].stages & BIT(stage) &&
		    !allows(key, own_value(neg, key), result[key]))
			return refuse_list(key, refusal);

	/* RFC 7143 13.14: a default FirstBurstLength is lowered, but an agreed one cannot be. */
	if (result[TCMI_KEY_FIRST_BURST] > result[TCMI_KEY_MAX_BURST]) {
		if (neg->agreed & BIT_ULL(TCMI_KEY_FIRST_BURST) && has_first_burst(result))
			return refuse_key(refusal, tcmi_keys[TCMI_KEY_FIRST_BURST].name,
					  "exceeds MaxBurstLength");
		result[TCMI_KEY_FIRST_BURST] = result[TCMI_KEY_MAX_BURST];
	}
	return 0;
}

int tcmi_negotiate_text(struct tcmi_history *history, struct tcmi_params *results,
			const char *data, size_t len, struct tcmi_text *out,
			const char **send_targets)
{
	struct tcmi_params pending = *results;
	struct tcmi_request request;
	struct tcmi_refusal refusal;
	int key, err;

	*send_targets = NULL;
	err = tcmi_request_read(&request, history, TCMI_STAGE_FULL_FEATURE, data, len, &refusal);
	if (err)
		return err;

	for (key = 0; key < TCMI_KEY_COUNT; key++) {
		const char *value = request.value[key];

		if (!value)
			continue;
		if (!(tcmi_keys[key].stages & BIT(TCMI_STAGE_FULL_FEATURE)) ||
		    (key < TCMI_PARAM_COUNT && take_declaration(&pending, key, value)))
			tcmi_text_add(out, tcmi_keys[key].name, REJECT);
	}
	answer_unknown(history, out);
	if (out->error)
		return out->error;

	*results = pending;
	*send_targets = request.value[TCMI_KEY_SEND_TARGETS];
	return 0;
}
