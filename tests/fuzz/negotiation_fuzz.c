// SPDX-License-Identifier: GPL-2.0
/*
 * A login under any settings, then a Text Request, then a joining login. The input is two bytes
 * that choose the settings, and a script.
 */
#include <errno.h>

#include "script.h"

/* Each bit of the input's first two bytes turns one of these on. */
static const struct {
	enum tcmi_key key;
	const char *value;
} choices[] = {
	{ TCMI_KEY_HEADER_DIGEST, "CRC32C" }, { TCMI_KEY_DATA_DIGEST, "None" },
	{ TCMI_KEY_MAX_CONNECTIONS, "8" }, { TCMI_KEY_INITIAL_R2T, "No" },
	{ TCMI_KEY_IMMEDIATE_DATA, "No" }, { TCMI_KEY_MAX_XMIT_DSL, "512" },
	{ TCMI_KEY_MAX_BURST, "4096" }, { TCMI_KEY_MAX_BURST, "0xffffff" },
	{ TCMI_KEY_FIRST_BURST, "512" }, { TCMI_KEY_FIRST_BURST, "0xffffff" },
	{ TCMI_KEY_TIME2WAIT, "9" }, { TCMI_KEY_TIME2RETAIN, "0" },
	{ TCMI_KEY_ERL, "2" }, { TCMI_KEY_MAX_R2T, "8" },
	{ TCMI_KEY_SEQ_IN_ORDER, "No" }, { TCMI_KEY_IF_MARKER, "Yes" },
};

static struct tcmi_policy terms;
static unsigned int unknown_keys;

/* A run of unknown keys, to make long answers. */
static void expand_macro(struct tcmi_text *text, unsigned int macro)
{
	char key[16];

	tcmi_text_append(text, "", 1);
	for (macro *= 32; macro; macro--) {
		snprintf(key, sizeof(key), "X%x", unknown_keys++);
		tcmi_text_add(text, key, "1");
	}
}

static int admit(struct tcmi_handshake *hs, struct tcmi_policy *policy)
{
	*policy = terms;
	return 0;
}

static void check_answers(void)
{
	struct tcmi_pair pair;
	size_t pos = 0;
	u64 seen = 0;

	while (tcmi_text_next(answers.data, answers.len, &pos, &pair) > 0) {
		int key = tcmi_key_find(pair.key);

		assert((key < 0) == !strcmp(pair.value, "NotUnderstood"));
		if (key < 0)
			continue;
		assert(!(seen & BIT_ULL(key)));
		seen |= BIT_ULL(key);
	}
	assert(pos == answers.len && seen & BIT_ULL(TCMI_KEY_TPGT));
}

static void check_results(const u32 *result)
{
	const u32 *setting = terms.settings.params.value;
	int key;

	for (key = 0; key < TCMI_PARAM_COUNT; key++) {
		const struct tcmi_key_info *info = &tcmi_keys[key];
		u32 value = result[key];

		assert(value >= info->min && value <= info->max);
		if (info->result == TCMI_RESULT_MIN)
			assert(value <= max(setting[key], info->rfc_default));
		if (info->result == TCMI_RESULT_MAX)
			assert(value >= min(setting[key], info->rfc_default));
		if (info->result == TCMI_RESULT_FIRST && key != TCMI_KEY_AUTH_METHOD)
			assert(tcmi_list_has(setting[key], value));
		if (terms.joining && info->flags & TCMI_KEYF_SESSION)
			assert(value == terms.session.value[key]);
	}
	assert(result[TCMI_KEY_FIRST_BURST] <= result[TCMI_KEY_MAX_BURST]);
	assert(!result[TCMI_KEY_ERL] || result[TCMI_KEY_MAX_R2T] == 1);
	assert(result[TCMI_KEY_SEQ_IN_ORDER] && !result[TCMI_KEY_IF_MARKER]);
}

/* Only the initiator's segment length may change, and only on success. */
static void check_text_request(const struct tcmi_params *before, const u8 *data, const u8 *end)
{
	struct tcmi_params after = *before;
	struct tcmi_history history;
	struct tcmi_text text, out;
	const char *targets;
	int err;

	tcmi_history_init(&history);
	tcmi_text_init(&text, TCMI_LOGIN_TEXT_MAX);
	tcmi_text_init(&out, 512);
	while (data < end)
		expand(&text, *data++);
	tcmi_text_append(&text, "", 1);

	err = tcmi_negotiate_text(&history, &after, text.data, text.len, &out, &targets);
	assert(!err || err == -EPROTO || err == -EMSGSIZE);
	check_results(after.value);
	if (!err)
		after.value[TCMI_KEY_MAX_RECV_DSL] = tcmi_params_tx_limit(before);
	assert(!memcmp(&after, before, sizeof(after)));

	tcmi_history_clear(&history);
	tcmi_text_clear(&text);
	tcmi_text_clear(&out);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const u8 *end = data + size;
	struct tcmi_handshake hs;
	const char *reason;
	bool complete;
	size_t i;

	if (size < 2)
		return 0;
	unknown_keys = 0;
	terms = (struct tcmi_policy){ .send_tag = true };
	tcmi_settings_init(&terms.settings);
	for (i = 0; i < ARRAY_SIZE(choices); i++)
		if (data[i / 8] & BIT(i % 8))
			tcmi_settings_store(&terms.settings, choices[i].key, choices[i].value,
					    &reason);
	data += 2;

	do {
		tcmi_handshake_init(&hs, admit);
		complete = play(&hs, &data, end);
		if (complete) {
			check_answers();
			check_results(hs.negotiation.result.value);
			if (!terms.joining)
				check_text_request(&hs.negotiation.result, data, end);
			terms.session = hs.negotiation.result;
			terms.joining = true;
		}
		tcmi_handshake_destroy(&hs);
		tcmi_text_clear(&answers);
	} while (complete);
	return 0;
}
