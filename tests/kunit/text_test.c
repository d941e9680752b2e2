// SPDX-License-Identifier: GPL-2.0
#include <kunit/test.h>
#include <linux/string.h>

#include "text/text.h"

static void pairs_split_at_the_first_equals_sign(struct kunit *test)
{
	static const char data[] = "A=b=c\0\0X#Empty=\0";
	struct tcmi_pair pair;
	size_t pos = 0;

	KUNIT_ASSERT_EQ(test, tcmi_text_next(data, sizeof(data), &pos, &pair), 1);
	KUNIT_EXPECT_STREQ(test, pair.key, "A");
	KUNIT_EXPECT_STREQ(test, pair.value, "b=c");
	KUNIT_ASSERT_EQ(test, tcmi_text_next(data, sizeof(data), &pos, &pair), 1);
	KUNIT_EXPECT_STREQ(test, pair.key, "X#Empty");
	KUNIT_EXPECT_STREQ(test, pair.value, "");
	KUNIT_EXPECT_EQ(test, tcmi_text_next(data, sizeof(data), &pos, &pair), 0);
}

static int first_pair(const char *data, size_t len)
{
	struct tcmi_pair pair;
	size_t pos = 0;

	return tcmi_text_next(data, len, &pos, &pair);
}

static void malformed_pairs_are_refused(struct kunit *test)
{
	static const char *const bad[] = { "Key", "=value", "A b=c", "A\n=c", "\xc3\xa9=c" };
	char key[TCMI_KEY_NAME_MAX + 3] = {};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(bad); i++)
		KUNIT_EXPECT_EQ_MSG(test, first_pair(bad[i], strlen(bad[i]) + 1), -EINVAL,
				    "%zu", i);
	KUNIT_EXPECT_EQ(test, first_pair("A=b", 3), -EINVAL);

	memset(key, 'K', TCMI_KEY_NAME_MAX + 1);
	key[TCMI_KEY_NAME_MAX + 1] = '=';
	KUNIT_EXPECT_EQ(test, first_pair(key, sizeof(key)), -EINVAL);
	KUNIT_EXPECT_EQ(test, first_pair(key + 1, sizeof(key) - 1), 1);
}

static void numbers_are_decimal_or_hex(struct kunit *test)
{
	static const struct {
		const char *text;
		s64 number;
	} cases[] = {
		{ "0", 0 }, { "010", 10 }, { "0x1F", 31 }, { "0X00000000000a", 10 },
		{ "4294967295", U32_MAX }, { "4294967296", -1 }, { "18446744073709551617", -1 },
		{ "", -1 }, { "0x", -1 }, { "1f", -1 }, { "-1", -1 }, { "+1", -1 }, { "1 ", -1 },
		{ "1~2", -1 }, { "?", -1 },
	};
	size_t i;
	u32 n;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *text = cases[i].text;
		s64 got = tcmi_number_parse(text, strlen(text), &n) ? -1 : (s64)n;

		KUNIT_EXPECT_EQ_MSG(test, got, cases[i].number, "%s", text);
	}
}

static void binary_values_are_hex_or_base64(struct kunit *test)
{
	static const struct {
		const char *text, *bytes;
	} cases[] = {
		{ "0x666F6f", "foo" }, { "0X166", "\001f" }, { "0bZg==", "f" }, { "0BZm8=", "fo" },
		{ "0bZm9vYg", "foob" }, { "0b+/+/", "\xfb\xff\xbf" },
		{ "" }, { "0x" }, { "0b" }, { "0b==" }, { "0bZ" }, { "0bZg=a" }, { "0bZ===" },
		{ "0xfg" }, { "666f" }, { "0x0102030405" }, { "0bZm9vYmE=" },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *bytes = cases[i].bytes;
		char buf[5] = {};
		int len = tcmi_binary_parse(cases[i].text, (u8 *)buf, sizeof(buf) - 1);

		KUNIT_EXPECT_EQ_MSG(test, len, bytes ? (int)strlen(bytes) : -EINVAL, "%zu", i);
		if (bytes)
			KUNIT_EXPECT_STREQ(test, buf, bytes);
	}
}

static void writer_adds_whole_pairs_up_to_its_bound(struct kunit *test)
{
	struct tcmi_text text;

	tcmi_text_init(&text, 10);
	KUNIT_EXPECT_NULL(test, text.data);
	KUNIT_ASSERT_EQ(test, tcmi_text_add(&text, "A", "%d", 123), 0);
	KUNIT_EXPECT_EQ(test, tcmi_text_add(&text, "B", "12"), -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, tcmi_text_add(&text, "C", "1"), 0);
	KUNIT_EXPECT_EQ(test, text.error, -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, text.size, 10);
	KUNIT_EXPECT_EQ(test, memcmp(text.data, "A=123\0C=1", 10), 0);
	tcmi_text_clear(&text);
	KUNIT_EXPECT_EQ(test, text.error, 0);
}

static void writer_keeps_its_text_as_it_grows(struct kunit *test)
{
	struct tcmi_pair pair;
	struct tcmi_text text;
	u32 added = 0, read = 0, n;
	size_t pos = 0;

	tcmi_text_init(&text, 1 << 20);
	while (!tcmi_text_add(&text, "Key", "0x%0200x", added))
		added++;
	KUNIT_EXPECT_EQ(test, added, (1 << 20) / 207);
	while (tcmi_text_next(text.data, text.len, &pos, &pair) > 0 &&
	       !tcmi_number_parse(pair.value, strlen(pair.value), &n) && n == read)
		read++;
	KUNIT_EXPECT_EQ(test, read, added);
	tcmi_text_clear(&text);
}

static struct kunit_case text_cases[] = {
	KUNIT_CASE(pairs_split_at_the_first_equals_sign),
	KUNIT_CASE(malformed_pairs_are_refused),
	KUNIT_CASE(numbers_are_decimal_or_hex),
	KUNIT_CASE(binary_values_are_hex_or_base64),
	KUNIT_CASE(writer_adds_whole_pairs_up_to_its_bound),
	KUNIT_CASE(writer_keeps_its_text_as_it_grows),
	{}
};

static struct kunit_suite text_suite = {
	.name = "tcmi_text",
	.test_cases = text_cases,
};

kunit_test_suite(text_suite);
