/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Plays a fuzzer's input to a handshake, and checks each response. A line is one PDU: a byte of
 * flags, then text in which a byte from 0x80 up stands for a key, a word or a macro.
 */
#ifndef _FUZZ_SCRIPT_H
#define _FUZZ_SCRIPT_H

#include <assert.h>
#include <string.h>

#include "text/handshake.h"

#define SCRIPT_KEYS	0x80
#define SCRIPT_WORDS	0xc0
#define SCRIPT_MACROS	0xf0

/* The flags' reserved bits ask for the two names, and for a change to the header. */
#define SCRIPT_NAMES	0x10
#define SCRIPT_HEADER	0x20

/* Each fuzzer expands the macros in its own way. */
static void expand_macro(struct tcmi_text *text, unsigned int macro);

/* The text of all responses so far, which the caller of play() clears. */
static struct tcmi_text answers;

static void append(struct tcmi_text *text, const char *s)
{
	tcmi_text_append(text, s, strlen(s));
}

static void expand(struct tcmi_text *text, u8 byte)
{
	static const char *const words[] = {
		"Yes", "No", "None", "CHAP", "CRC32C", "FastAbort", "Reject", "Irrelevant",
		"NotUnderstood", "Discovery", "Normal", "512", "4096", "65536", "0xffffff", "2",
	};

	if (byte >= SCRIPT_MACROS) {
		expand_macro(text, byte - SCRIPT_MACROS);
	} else if (byte >= SCRIPT_WORDS) {
		append(text, words[byte % ARRAY_SIZE(words)]);
	} else if (byte >= SCRIPT_KEYS) {
		tcmi_text_append(text, "", 1);
		append(text, tcmi_keys[(byte - SCRIPT_KEYS) % TCMI_KEY_COUNT].name);
		append(text, "=");
	} else {
		tcmi_text_append(text, &byte, 1);
	}
}

static void check_response(const struct tcmi_handshake *hs, u8 asked,
			   enum tcmi_handshake_result verdict)
{
	u8 flags = hs->response.flags;
	bool transit = flags & ISCSI_FLAG_LOGIN_TRANSIT;

	assert(hs->response_len <= TCMI_LOGIN_SEGMENT_MAX);
	assert(hs->response_len == ntoh24(hs->response.dlength));
	assert((verdict == TCMI_HANDSHAKE_REFUSED) == !!hs->response.status_class);
	assert((verdict == TCMI_HANDSHAKE_COMPLETE) ==
	       (transit && ISCSI_LOGIN_NEXT_STAGE(flags) == TCMI_STAGE_FULL_FEATURE));
	if (verdict == TCMI_HANDSHAKE_REFUSED) {
		/* No input may be blamed on the target. */
		assert(hs->response.status_class == 2 && *hs->refusal.reason && !flags);
		return;
	}
	assert(ISCSI_LOGIN_CURRENT_STAGE(flags) == ISCSI_LOGIN_CURRENT_STAGE(asked));
	assert(!(asked & ISCSI_FLAG_LOGIN_CONTINUE) || !hs->response_len);
	if (transit) {
		assert(asked & ISCSI_FLAG_LOGIN_TRANSIT && !(flags & ISCSI_FLAG_LOGIN_CONTINUE));
		assert(ISCSI_LOGIN_NEXT_STAGE(flags) <= ISCSI_LOGIN_NEXT_STAGE(asked));
		assert(ISCSI_LOGIN_NEXT_STAGE(flags) > ISCSI_LOGIN_CURRENT_STAGE(flags));
	}
}

static enum tcmi_handshake_result play_line(struct tcmi_handshake *hs, const u8 *line, size_t len)
{
	struct iscsi_login_req req = { .opcode = ISCSI_OP_LOGIN, .flags = line[0] };
	enum tcmi_handshake_result verdict;
	struct tcmi_text text;
	size_t i = 1;

	tcmi_text_init(&text, TCMI_LOGIN_SEGMENT_MAX + 1);
	if (line[0] & SCRIPT_HEADER && len > 2) {
		((u8 *)&req)[line[1] % sizeof(req)] = line[2];
		i = 3;
	}
	if (line[0] & SCRIPT_NAMES) {
		tcmi_text_add(&text, "InitiatorName", "i");
		tcmi_text_add(&text, "TargetName", "t");
	}
	for (; i < len; i++)
		expand(&text, line[i]);
	if (text.len && !(req.flags & ISCSI_FLAG_LOGIN_CONTINUE))
		tcmi_text_append(&text, "", 1);
	hton24(req.dlength, text.len);

	verdict = tcmi_handshake_feed(hs, &req, text.data);
	tcmi_text_clear(&text);
	if (verdict != TCMI_HANDSHAKE_DROPPED) {
		check_response(hs, req.flags, verdict);
		tcmi_text_append(&answers, hs->response_data, hs->response_len);
	}
	return verdict;
}

/* Returns whether the login completed. The lines that it did not need stay in @data. */
static bool play(struct tcmi_handshake *hs, const u8 **data, const u8 *end)
{
	enum tcmi_handshake_result verdict = TCMI_HANDSHAKE_MORE;

	tcmi_text_init(&answers, SIZE_MAX);
	while (verdict == TCMI_HANDSHAKE_MORE && *data < end) {
		const u8 *stop = memchr(*data + 1, '\n', end - *data - 1) ?: end;

		verdict = play_line(hs, *data, stop - *data);
		*data = stop + (stop < end);
	}
	return verdict == TCMI_HANDSHAKE_COMPLETE;
}

#endif
