// SPDX-License-Identifier: GPL-2.0
/* Checks each parser of text against its writer, or against the C library or OpenSSL. */
#include <assert.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

#include "text/credentials.h"
#include "text/settings.h"

static void check_number(const char *s)
{
	bool hex = !strncasecmp(s, "0x", 2);
	const char *digits = hex ? s + 2 : s;
	u64 expected = strtoull(digits, NULL, hex ? 16 : 10);
	bool valid = *digits && !digits[strspn(digits, hex ? "0123456789abcdefABCDEF" :
							     "0123456789")] &&
		     strlen(s) <= TCMI_VALUE_MAX && expected <= U32_MAX;
	u32 number;

	assert(!tcmi_number_parse(s, strlen(s), &number) == valid);
	assert(!valid || number == expected);
}

static void check_binary(const char *s)
{
	char again[2 + 2 * 32 + 1] = "0x";
	u8 bytes[32], decoded[32];
	int len = tcmi_binary_parse(s, bytes, sizeof(bytes));

	if (len < 0)
		return;
	*bin2hex(again + 2, bytes, len) = '\0';
	if (!strncasecmp(s, "0x", 2))
		assert(!strcasecmp(s + 2, again + 2 + strlen(s) % 2));

	again[1] = 'b';
	EVP_EncodeBlock((u8 *)again + 2, bytes, len);
	assert(tcmi_binary_parse(again, decoded, sizeof(decoded)) == len);
	assert(!memcmp(decoded, bytes, len));
}

/* The pairs, written out again, are the input less its spare terminators. */
static void check_pairs(const char *data, size_t size)
{
	size_t pos = 0, in, out = 0;
	struct tcmi_pair pair;
	struct tcmi_text text;

	tcmi_text_init(&text, size);
	while (tcmi_text_next(data, size, &pos, &pair) > 0)
		tcmi_text_add(&text, pair.key, "%s", pair.value);
	assert(!text.error);
	for (in = 0; in < pos; in++) {
		if (!data[in] && (!in || !data[in - 1]))
			continue;
		assert(out < text.len && text.data[out] == data[in]);
		out++;
	}
	assert(out == text.len);
	tcmi_text_clear(&text);
}

/* Writing back what was read changes nothing, and neither does a refusal. */
static void check_setting(enum tcmi_key key, const char *s)
{
	struct tcmi_settings first = {}, second;
	const char *reason = NULL;
	char page[4096];

	tcmi_settings_init(&first);
	second = first;
	if (tcmi_settings_store(&first, key, s, &reason)) {
		assert(reason && !memcmp(&first, &second, sizeof(first)));
		return;
	}
	tcmi_settings_show(&first, key, page, sizeof(page));
	assert(!tcmi_settings_store(&second, key, page, &reason));
	assert(!memcmp(&first, &second, sizeof(first)));
}

static void check_extra(const char *s)
{
	struct tcmi_credentials first = {}, second = {};
	char page[TCMI_EXTRA_TEXT_SIZE];
	const char *reason;
	int len;

	if (tcmi_extra_store(&first, s, &reason))
		return;
	len = tcmi_extra_show(&first, page, sizeof(page));
	assert(len > 1 && strcspn(page, " \t\r\n") == (size_t)len - 1);
	assert(!tcmi_extra_store(&second, page, &reason));
	assert(first.extra_count == second.extra_count);
	assert(!first.extra ||
	       !memcmp(first.extra, second.extra, first.extra_count * sizeof(*first.extra)));
	tcmi_credentials_wipe(&first);
	tcmi_credentials_wipe(&second);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	char *s = strndup((const char *)data, size);
	int key;

	check_pairs((const char *)data, size);
	check_number(s);
	check_binary(s);
	check_extra(s);
	for (key = 0; key < TCMI_KEY_COUNT; key++)
		if (tcmi_keys[key].flags & TCMI_KEYF_FILE)
			check_setting(key, s);
	free(s);
	return 0;
}
