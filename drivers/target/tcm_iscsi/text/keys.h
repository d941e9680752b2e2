/* SPDX-License-Identifier: GPL-2.0 */
/* One table of keys drives both negotiation and the files in param/. */
#ifndef _TCMI_TEXT_KEYS_H
#define _TCMI_TEXT_KEYS_H

#include <linux/bits.h>
#include <linux/types.h>

#include "text/text.h"

/* Keys are answered in this order, so each follows those that limit it. */
enum tcmi_key {
	TCMI_KEY_AUTH_METHOD,
	TCMI_KEY_HEADER_DIGEST,
	TCMI_KEY_DATA_DIGEST,
	TCMI_KEY_MAX_CONNECTIONS,
	TCMI_KEY_INITIAL_R2T,
	TCMI_KEY_IMMEDIATE_DATA,
	TCMI_KEY_MAX_RECV_DSL,
	TCMI_KEY_MAX_XMIT_DSL,
	TCMI_KEY_MAX_BURST,
	TCMI_KEY_FIRST_BURST,
	TCMI_KEY_TIME2WAIT,
	TCMI_KEY_TIME2RETAIN,
	TCMI_KEY_ERL,
	TCMI_KEY_MAX_R2T,
	TCMI_KEY_PDU_IN_ORDER,
	TCMI_KEY_SEQ_IN_ORDER,
	TCMI_KEY_TASK_REPORTING,
	TCMI_KEY_PROTOCOL_LEVEL,
	TCMI_KEY_IF_MARKER,
	TCMI_KEY_OF_MARKER,
	TCMI_KEY_IF_MARK_INT,
	TCMI_KEY_OF_MARK_INT,
	TCMI_KEY_URGENT_FRAMING,
	TCMI_PARAM_COUNT,

	/* The rest carry text, which struct tcmi_params does not hold. */
	TCMI_KEY_INITIATOR_NAME = TCMI_PARAM_COUNT,
	TCMI_KEY_INITIATOR_ALIAS,
	TCMI_KEY_SESSION_TYPE,
	TCMI_KEY_TARGET_NAME,
	TCMI_KEY_TARGET_ALIAS,
	TCMI_KEY_TARGET_ADDRESS,
	TCMI_KEY_TPGT,
	TCMI_KEY_SEND_TARGETS,
	TCMI_KEY_NODE_ARCHITECTURE,
	TCMI_KEY_CHAP_A,
	TCMI_KEY_CHAP_I,
	TCMI_KEY_CHAP_C,
	TCMI_KEY_CHAP_N,
	TCMI_KEY_CHAP_R,
	TCMI_KEY_COUNT,
};

enum tcmi_auth_method {
	TCMI_AUTH_NONE,
	TCMI_AUTH_CHAP,
};

enum tcmi_digest {
	TCMI_DIGEST_NONE,
	TCMI_DIGEST_CRC32C,
};

enum tcmi_task_reporting {
	TCMI_REPORTING_RFC3720,
	TCMI_REPORTING_RESPONSE_FENCE,
	TCMI_REPORTING_FAST_ABORT,
};

enum tcmi_key_type {
	TCMI_TYPE_TEXT,
	TCMI_TYPE_NUMBER,
	TCMI_TYPE_BOOLEAN,	/* 0 is No, and 1 is Yes. */
	TCMI_TYPE_LIST,		/* It lists some of the row's words. */
	TCMI_TYPE_INTERVAL,	/* A marker interval is low << 16 | high, or 0 for Reject. */
};

/* A result function combines an offer with the target's own value; RFC 7143 13. */
enum tcmi_key_result {
	TCMI_RESULT_DECLARED,
	TCMI_RESULT_MIN,
	TCMI_RESULT_MAX,
	TCMI_RESULT_FIRST,	/* The first offered word that the target allows wins. */
	TCMI_RESULT_REJECT,
	TCMI_RESULT_AND = TCMI_RESULT_MIN,
	TCMI_RESULT_OR = TCMI_RESULT_MAX,
};

/* These are the codes of the CSG and NSG fields; RFC 7143 11.12.3. */
enum tcmi_stage {
	TCMI_STAGE_SECURITY = 0,
	TCMI_STAGE_OPERATIONAL = 1,
	TCMI_STAGE_FULL_FEATURE = 3,
};

#define TCMI_KEYF_FILE		BIT(0)	/* It is a file in param/. */
#define TCMI_KEYF_SESSION	BIT(1)	/* It is session-wide, so the leading login sets it. */
#define TCMI_KEYF_NORMAL	BIT(2)	/* It is irrelevant to a discovery session. */
#define TCMI_KEYF_REPEAT	BIT(3)	/* It may come again in a login, unchanged. */
#define TCMI_KEYF_LOCAL		BIT(4)	/* It is only a setting, and unknown on the wire. */

/**
 * struct tcmi_key_info - all that is known about a key
 * @name: its name on the wire and in param/
 * @type: the type of its value
 * @result: its result function
 * @stages: BIT() of each stage in which an initiator may send it
 * @flags: TCMI_KEYF_*
 * @min: the least value of a number
 * @max: the greatest value of a number, or the last supported word of a list
 * @rfc_default: the result when it is not negotiated
 * @tpg_default: a new TPG's setting
 * @words: the values of a boolean or list, by number and ending in NULL
 */
struct tcmi_key_info {
	const char *name;
	enum tcmi_key_type type;
	enum tcmi_key_result result;
	u8 stages;
	u8 flags;
	u32 min;
	u32 max;
	u32 rfc_default;
	u32 tpg_default;
	const char *const *words;
};

extern const struct tcmi_key_info tcmi_keys[TCMI_KEY_COUNT];

/* A setting lists its words one in each nibble from the lowest up. */
#define TCMI_LIST_BITS		4
#define TCMI_LIST_MAX		8
#define TCMI_LIST(word, rest)	((rest) << TCMI_LIST_BITS | ((word) + 1))
#define TCMI_LIST_FIRST(list)	((list) % (1U << TCMI_LIST_BITS) - 1)
#define TCMI_LIST_REST(list)	((list) >> TCMI_LIST_BITS)

/**
 * struct tcmi_params - a TPG's settings, or the results of a login
 * @value: the value of each key. A list is a TCMI_LIST() as a setting, and the chosen word
 *	(enum tcmi_digest and so on) as a result.
 *
 * The two segment lengths are named from the initiator's side, as in param/.
 */
struct tcmi_params {
	u32 value[TCMI_PARAM_COUNT];
};

/* Returns the length of the longest data segment that the initiator may send. */
static inline u32 tcmi_params_rx_limit(const struct tcmi_params *results)
{
	return results->value[TCMI_KEY_MAX_XMIT_DSL];
}

/* Returns the length of the longest data segment that the target may send. */
static inline u32 tcmi_params_tx_limit(const struct tcmi_params *results)
{
	return results->value[TCMI_KEY_MAX_RECV_DSL];
}

int tcmi_key_find(const char *name);
int tcmi_key_parse(enum tcmi_key key, const char *s, size_t len, u32 *value);
void tcmi_key_add(struct tcmi_text *text, enum tcmi_key key, u32 value);
bool tcmi_list_has(u32 list, u32 word);

#endif
