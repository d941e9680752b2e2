// SPDX-License-Identifier: GPL-2.0
/* EX1 to EX8 are the examples in draft-ietf-nfsv4-internationalization-06, 10.2. */
#include <kunit/test.h>
#include <linux/string.h>

#include "name/name.h"
#include "name/utf8.h"

/* Sets of policies. */
#define FOLD		BIT(TCMI_NAME_FOLD)
#define TURKIC		BIT(TCMI_NAME_FOLD_TURKIC)
#define CANONICAL	BIT(TCMI_NAME_CANONICAL)
#define RFC3722		BIT(TCMI_NAME_RFC3722)
#define BYTES		BIT(TCMI_NAME_BYTES)
#define FOLDING		(FOLD | TURKIC)
#define CASELESS	(FOLDING | RFC3722)
#define UTF8		(CASELESS | CANONICAL)
#define ALL		(UTF8 | BYTES)

#define POLICIES	(TCMI_NAME_BYTES + 1)

/* Room for two names and their stable spellings, which is much for a stack. */
struct fixture {
	struct tcmi_name a, b;
	char stable_a[TCMI_NAME_MAX + 1], stable_b[TCMI_NAME_MAX + 1];
	char text[2 * TCMI_NAME_MAX];
	struct tcmi_name_fault fault;
};

static int name_test_init(struct kunit *test)
{
	test->priv = kunit_kzalloc(test, sizeof(struct fixture), GFP_KERNEL);
	return test->priv ? 0 : -ENOMEM;
}

static void name_test_exit(struct kunit *test)
{
	struct fixture *f = test->priv;

	if (!f)
		return;
	tcmi_name_destroy(&f->a);
	tcmi_name_destroy(&f->b);
}

/* Strings here write a code point as <00C5>, because sparse does not know C's escapes for them. */
static char *utf8(struct kunit *test, const char *text)
{
	char *result = kunit_kzalloc(test, strlen(text) + 1, GFP_KERNEL), *out = result;

	KUNIT_ASSERT_NOT_NULL(test, result);
	while (*text) {
		int used = 0;
		u32 cp;

		if (sscanf(text, "<%x>%n", &cp, &used) == 1)
			out += tcmi_utf8_encode(out, cp);
		else
			*out++ = *text;
		text += used ?: 1;
	}
	return result;
}

static int set(struct kunit *test, struct tcmi_name *name, enum tcmi_name_policy policy,
	       const char *text)
{
	struct fixture *f = test->priv;

	text = utf8(test, text);
	tcmi_name_destroy(name);
	return tcmi_name_init(name, policy, text, strlen(text), &f->fault);
}

static const char *repeat(struct kunit *test, const char *head, const char *unit, int count)
{
	struct fixture *f = test->priv;

	unit = utf8(test, unit);
	strscpy_pad(f->text, head, sizeof(f->text));
	while (count--)
		strlcat(f->text, unit, sizeof(f->text));
	return f->text;
}

static const struct pair {
	const char *what, *a, *b;
	unsigned int equal_under;
	unsigned int refused_under;
} pairs[] = {
	{ "identical", "iqn.2026-01.org.example:a", "iqn.2026-01.org.example:a", ALL },
	{ "ASCII case", "IQN.2026-01.org.Example:A", "iqn.2026-01.org.example:a", CASELESS },
	{ "underscore", "Host_1", "host_1", FOLDING, RFC3722 },
	{ "EX1 capital digraph", "<01F1>", "<01F3>", CASELESS },
	{ "EX1 title digraph", "<01F2>", "<01F3>", CASELESS },
	{ "EX2 ohm and capital omega", "<2126>", "<03A9>", UTF8 },
	{ "EX2 ohm and small omega", "<2126>", "<03C9>", CASELESS },
	{ "EX3 angstrom and A with ring", "<212B>", "<00C5>", UTF8 },
	{ "EX3 angstrom and A, ring", "<212B>", "A<030A>", UTF8 },
	{ "EX3 angstrom and a with ring", "<212B>", "<00E5>", CASELESS },
	{ "EX3 angstrom and a, ring", "<212B>", "a<030A>", CASELESS },
	{ "EX4 sharp s", "<00DF>", "sS", CASELESS },
	{ "EX4 capital sharp s", "<1E9E>", "<00DF>", FOLDING, RFC3722 },
	{ "EX5 ligature", "<FB04>", "fFl", CASELESS },
	{ "EX6 subscript and small iota", "<03B1><0345>", "<03B1><03B9>", CASELESS },
	{ "EX6 subscript and capital iota", "<1FB3>", "<0391><0399>", CASELESS },
	{ "EX6 subscript before a mark", "<03B1><0345><0301>", "<1FB4>", FOLDING | CANONICAL },
	{ "EX7 capital sigma", "<03A3>", "<03C2>", CASELESS },
	{ "EX7 final sigma", "<03C3>", "<03C2>", CASELESS },
	{ "EX8 dotless i and i", "<0131>", "i", TURKIC },
	{ "EX8 dotless i and I", "<0131>", "I", TURKIC },
	{ "EX8 dotted I and i", "<0130>", "i", TURKIC },
	{ "EX8 I, dot and dotless i", "I<0307>", "<0131>", TURKIC },
	{ "EX8 dotted I and I, dot", "<0130>", "I<0307>", UTF8 },
	{ "EX8 with a mark below", "<0130><0323>", "<1ECB>", TURKIC },
	{ "mark order", "q<0307><0323>", "q<0323><0307>", UTF8 },
	{ "Hangul", "<AC01>", "<1100><1161><11A8>", UTF8 },
	{ "width", "<FF21><FF11>", "a1", CASELESS },
	{ "ignorables", "a<00AD><200D>b", "ab", CASELESS },
	{ "comma", "A<FF0C>b", "a,b", FOLDING, RFC3722 },
	{ "right to left", "<05D0><FF11><05D1>", "<05D0>1<05D1>", CASELESS },
	{ "vowel halves around a mark", "<0B47><0300><0B3E>", "<0B4B><0300>", RFC3722 },
	{ "Latin-1 case", "\xc4", "\xe4", 0, UTF8 },
	{ "prefix", "host1", "host10" },
	{ "accent", "<00E9>", "e" },
	{ "dot on another letter", "z<0307>", "z" },
	{ "dot above another mark", "i<0301><0307>", "i<0301>" },
	{ "order of marks of one class", "a<0301><0308>", "a<0308><0301>" },
	{ "blocked mark", "<0DD9><094D><0DCF><0DCA>", "<0DDD><094D>" },
	{ "Cyrillic look-alike", "<0430>", "a" },
	{ "Punycode", "xn--bcher-kva", "b<00FC>cher" },
	{ "after a comma", "a,b", "a,c", 0, RFC3722 },
};

static void describe_pair(const struct pair *pair, char *desc)
{
	strscpy(desc, pair->what, KUNIT_PARAM_DESC_SIZE);
}

KUNIT_ARRAY_PARAM(pair, pairs, describe_pair);

static void expect_match(struct kunit *test, bool equal, const char *word)
{
	struct fixture *f = test->priv;

	KUNIT_EXPECT_EQ_MSG(test, tcmi_name_equal(&f->a, &f->b), equal, "%s", word);
	if (equal)
		KUNIT_EXPECT_EQ_MSG(test, f->a.hash, f->b.hash, "%s", word);
	KUNIT_ASSERT_EQ(test, tcmi_name_stable(&f->a, f->stable_a), 0);
	KUNIT_ASSERT_EQ(test, tcmi_name_stable(&f->b, f->stable_b), 0);
	KUNIT_EXPECT_EQ_MSG(test, !strcmp(f->stable_a, f->stable_b), equal, "%s", word);
}

static void spellings_match_as_the_policy_says(struct kunit *test)
{
	const struct pair *pair = test->param_value;
	struct fixture *f = test->priv;

	for (int policy = 0; policy < POLICIES; policy++) {
		const char *word = tcmi_name_policy_word(policy);
		int err = set(test, &f->a, policy, pair->a);

		if (pair->refused_under & BIT(policy)) {
			KUNIT_EXPECT_EQ_MSG(test, err, -EINVAL, "%s", word);
			continue;
		}
		KUNIT_ASSERT_EQ_MSG(test, err, 0, "%s", word);
		KUNIT_ASSERT_EQ_MSG(test, set(test, &f->b, policy, pair->b), 0, "%s", word);
		KUNIT_EXPECT_STREQ(test, &f->a.text[0], utf8(test, pair->a));
		expect_match(test, pair->equal_under & BIT(policy), word);
	}
}

/* The policies that a row does not list accept its name. */
static const struct refusal {
	const char *what, *text;
	unsigned int under;
	struct tcmi_name_fault fault;
} refusals[] = {
	{ "stray continuation", "a\x80", UTF8, { TCMI_NAME_INVALID_BYTE, 1, 0x80 } },
	{ "five-byte form", "\xf8\x88\x80\x80\x80", UTF8, { TCMI_NAME_INVALID_BYTE, 0, 0xf8 } },
	{ "cut at the end", "ab\xe2\x82", UTF8, { TCMI_NAME_CUT_SEQUENCE, 2, 0xe2 } },
	{ "cut in the middle", "\xc3z", UTF8, { TCMI_NAME_CUT_SEQUENCE, 0, 0xc3 } },
	{ "overlong slash", "a\xc0\xaf", UTF8, { TCMI_NAME_OVERLONG, 1, 0xc0 } },
	{ "overlong in three", "\xe0\x9f\xbf", UTF8, { TCMI_NAME_OVERLONG, 0, 0xe0 } },
	{ "overlong in four", "\xf0\x8f\xbf\xbf", UTF8, { TCMI_NAME_OVERLONG, 0, 0xf0 } },
	{ "first surrogate", "\xed\xa0\x80", UTF8, { TCMI_NAME_SURROGATE, 0, 0xed } },
	{ "last surrogate", "\xed\xbf\xbf", UTF8, { TCMI_NAME_SURROGATE, 0, 0xed } },
	{ "beyond Unicode", "\xf4\x90\x80\x80", UTF8, { TCMI_NAME_BEYOND_UNICODE, 0, 0xf4 } },
	{ "newline", "a\nb", ALL, { TCMI_NAME_CONTROL, 1, '\n' } },
	{ "delete", "<00E9>\x7f", ALL, { TCMI_NAME_CONTROL, 2, 0x7f } },
	{ "C1 control", "a\xc2\x9b", UTF8, { TCMI_NAME_CONTROL, 1, 0x9b } },
	{ "space", "a b", ALL, { TCMI_NAME_SPACE, 1, ' ' } },
	{ "no-break space", "a<00A0>", UTF8, { TCMI_NAME_SPACE, 1, 0xa0 } },
	{ "line separator", "a<2028>", UTF8, { TCMI_NAME_SPACE, 1, 0x2028 } },
	{ "maps to spaces", "<00DF><FDFA>", CASELESS, { TCMI_NAME_SPACE, 2, 0xfdfa } },
	{ "slash", "a/b", ALL, { TCMI_NAME_SLASH, 1, '/' } },
	{ "maps to a slash", "a<FF0F>", CASELESS, { TCMI_NAME_SLASH, 1, 0xff0f } },
	{ "underscore", "a_b", RFC3722, { TCMI_NAME_PROHIBITED, 1, '_' } },
	{ "ideographic full stop", "a<3002>", RFC3722, { TCMI_NAME_PROHIBITED, 1, 0x3002 } },
	{ "private use", "a<E000>", RFC3722, { TCMI_NAME_PROHIBITED, 1, 0xe000 } },
	{ "bidi override", "a<202E>", RFC3722, { TCMI_NAME_PROHIBITED, 1, 0x202e } },
	{ "newer than 3.2", "a<1F600>", RFC3722, { TCMI_NAME_UNASSIGNED, 1, 0x1f600 } },
	{ "both directions", "a<05D0>", RFC3722, { TCMI_NAME_MIXED_DIRECTIONS, 1, 0x5d0 } },
	{ "ends in a digit", "<05D0>1", RFC3722, { TCMI_NAME_MIXED_DIRECTIONS, 2, '1' } },
	{ "empty", "", ALL, { TCMI_NAME_EMPTY } },
	{ "maps to nothing", "<00AD><200B>", CASELESS, { TCMI_NAME_EMPTY } },
};

static void describe_refusal(const struct refusal *refusal, char *desc)
{
	strscpy(desc, refusal->what, KUNIT_PARAM_DESC_SIZE);
}

KUNIT_ARRAY_PARAM(refusal, refusals, describe_refusal);

static void refusal_gives_reason_and_place(struct kunit *test)
{
	const struct refusal *row = test->param_value;
	struct fixture *f = test->priv;

	for (int policy = 0; policy < POLICIES; policy++) {
		const char *word = tcmi_name_policy_word(policy);
		int want = row->under & BIT(policy) ? -EINVAL : 0;

		KUNIT_ASSERT_EQ_MSG(test, set(test, &f->a, policy, row->text), want, "%s", word);
		if (!want)
			continue;
		KUNIT_EXPECT_EQ_MSG(test, f->fault.reason, row->fault.reason, "%s", word);
		KUNIT_EXPECT_EQ_MSG(test, f->fault.offset, row->fault.offset, "%s", word);
		KUNIT_EXPECT_EQ_MSG(test, f->fault.value, row->fault.value, "%s", word);
		KUNIT_EXPECT_NULL(test, memchr_inv(&f->a, 0, sizeof(f->a)));
	}
}

static void nul_does_not_end_a_name(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (int policy = 0; policy < POLICIES; policy++) {
		KUNIT_EXPECT_EQ(test, tcmi_name_init(&f->a, policy, "a\0b", 3, &f->fault), -EINVAL);
		KUNIT_EXPECT_EQ(test, f->fault.reason, TCMI_NAME_CONTROL);
	}
}

static void limit_is_223_bytes(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (int policy = 0; policy < POLICIES; policy++) {
		repeat(test, "", "a", 223);
		KUNIT_EXPECT_EQ(test, set(test, &f->a, policy, f->text), 0);
		repeat(test, "a", "<00E9>", 111);
		KUNIT_EXPECT_EQ(test, set(test, &f->a, policy, f->text), 0);
		repeat(test, "", "<00E9>", 112);
		KUNIT_EXPECT_EQ(test, set(test, &f->a, policy, f->text), -EINVAL);
		KUNIT_EXPECT_EQ(test, f->fault.reason, TCMI_NAME_TOO_LONG);
	}
}

static void a_name_of_marks_alone_is_put_in_order(struct kunit *test)
{
	struct fixture *f = test->priv;

	repeat(test, "", "<0344><0323>", 55);
	KUNIT_ASSERT_EQ(test, set(test, &f->a, TCMI_NAME_FOLD, f->text), 0);
	repeat(test, "", "<0323><0344>", 55);
	KUNIT_ASSERT_EQ(test, set(test, &f->b, TCMI_NAME_FOLD, f->text), 0);
	KUNIT_EXPECT_EQ(test, f->a.key_len, 55 * 6);
	expect_match(test, true, "fold");
}

static void the_longest_expansion_is_worked_through(struct kunit *test)
{
	struct fixture *f = test->priv;

	repeat(test, "a", "<FDFA>", 74);
	KUNIT_EXPECT_EQ(test, set(test, &f->a, TCMI_NAME_FOLD, f->text), -EINVAL);
	KUNIT_EXPECT_EQ(test, f->fault.reason, TCMI_NAME_SPACE);
}

static void long_keys_differ_in_their_last_character(struct kunit *test)
{
	struct fixture *f = test->priv;

	repeat(test, "", "<3316>", 74);
	f->text[TCMI_NAME_MAX - 1] = 'a';
	KUNIT_ASSERT_EQ(test, set(test, &f->a, TCMI_NAME_FOLD, f->text), 0);
	KUNIT_EXPECT_EQ(test, f->a.key_len, 74 * 18 + 1);

	f->text[TCMI_NAME_MAX - 1] = 'A';
	KUNIT_ASSERT_EQ(test, set(test, &f->b, TCMI_NAME_FOLD, f->text), 0);
	expect_match(test, true, "A");

	f->text[TCMI_NAME_MAX - 1] = 'b';
	KUNIT_ASSERT_EQ(test, set(test, &f->b, TCMI_NAME_FOLD, f->text), 0);
	expect_match(test, false, "b");

	/* Not even a collision of the hash makes them equal. */
	f->b.hash = f->a.hash;
	KUNIT_EXPECT_FALSE(test, tcmi_name_equal(&f->a, &f->b));
}

static const char *stable(struct kunit *test, enum tcmi_name_policy policy, const char *text)
{
	struct fixture *f = test->priv;

	KUNIT_ASSERT_EQ(test, set(test, &f->a, policy, text), 0);
	KUNIT_ASSERT_EQ(test, tcmi_name_stable(&f->a, f->stable_a), 0);
	return f->stable_a;
}

/* Stored reservations hold these. A change here loses them. */
static void stable_spellings_never_change(struct kunit *test)
{
	const char *got;

	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_FOLD, "IQN.Host_1"), "iqn.host_1");
	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_FOLD, "A<030A><00DF>"), "\xc3\xa5ss");
	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_FOLD_TURKIC, "<0130><0131>I"), "iii");
	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_CANONICAL, "A<030A>Z"), "\xc3\x85Z");
	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_RFC3722, "EUI.02AB"), "eui.02ab");
	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_BYTES, "A\xc4"), "A\xc4");
	KUNIT_EXPECT_STREQ(test, stable(test, TCMI_NAME_FOLD, "A,B"),
			   "a/1eb7c54d52831bbfe8942af0b1c56b7409523a59ed6ca99c1174fef7eb32c1b5");

	/* U+3300 is four katakana, or 12 bytes; 52 of them fit before the digest. */
	got = stable(test, TCMI_NAME_FOLD, repeat(test, "", "<3300>", 19));
	KUNIT_EXPECT_TRUE(test, strstarts(got, repeat(test, "", "<30A2><30D1><30FC><30C8>", 13)));
	KUNIT_EXPECT_STREQ(test, got + 52 * 3,
			   "/d40cca8e2ee7b69e648e3596404c88a92f436704e42f2645f0ea4ab9d545a072");
}

static void stable_spelling_is_never_another_name(struct kunit *test)
{
	struct fixture *f = test->priv;

	/* Unicode 3.2 composes this to U+0B4B U+0300 U+0323, whose marks are out of order. */
	KUNIT_ASSERT_EQ(test, set(test, &f->b, TCMI_NAME_RFC3722, "<0B4B><0300><0323>"), 0);
	KUNIT_EXPECT_STRNEQ(test, stable(test, TCMI_NAME_RFC3722, "<0B47><0300><0B3E><0323>"),
			    &f->b.text[0]);
	expect_match(test, false, "rfc3722");
}

static void policy_words_round_trip(struct kunit *test)
{
	static const char *const words[] = {
		"fold", "fold-turkic", "canonical", "rfc3722", "bytes",
	};

	for (int policy = 0; policy < POLICIES; policy++) {
		KUNIT_EXPECT_EQ(test, tcmi_name_policy_parse(words[policy]), policy);
		KUNIT_EXPECT_STREQ(test, tcmi_name_policy_word(policy), words[policy]);
	}
	KUNIT_EXPECT_EQ(test, tcmi_name_policy_parse("fol"), -EINVAL);
	KUNIT_EXPECT_EQ(test, tcmi_name_policy_parse(""), -EINVAL);
}

static void explanation_gives_class_offset_and_code_point(struct kunit *test)
{
	static const char *const rows[][2] = {
		{ "ab\xc0\xaf",
		  "bad encoding: byte 0xc0 at offset 2 starts an overlong UTF-8 sequence" },
		{ "<00E9><FF0F>",
		  "bad character: U+FF0F at offset 2 is or maps to a slash" },
		{ "a<05D0>",
		  "bad name: U+05D0 at offset 1 breaks the rule for right-to-left text" },
		{ "<00AD>",
		  "bad name: it is empty or maps to nothing" },
	};
	struct fixture *f = test->priv;
	char why[TCMI_NAME_EXPLAIN_MAX];

	for (int i = 0; i < ARRAY_SIZE(rows); i++) {
		KUNIT_ASSERT_EQ(test, set(test, &f->a, TCMI_NAME_RFC3722, rows[i][0]), -EINVAL);
		tcmi_name_explain(&f->fault, why, sizeof(why));
		KUNIT_EXPECT_STREQ(test, &why[0], rows[i][1]);
	}
}

static void escaping_leaves_one_printable_line(struct kunit *test)
{
	static const struct {
		const char *in;
		size_t size;
		const char *out;
	} rows[] = {
		{ "iqn.x:<00E9> <1F600>", 64, "iqn.x:<00E9> <1F600>" },
		{ "a\n\x1b[0m\x7f", 64, "a\\x0a\\x1b[0m\\x7f" },
		{ "\\\"'", 64, "\\x5c\\x22\\x27" },
		{ "<202E><2028>\xc2\x85", 64, "\\xe2\\x80\\xae\\xe2\\x80\\xa8\\xc2\\x85" },
		{ "a<00AD><2066>", 64, "a\\xc2\\xad\\xe2\\x81\\xa6" },
		{ "\xe2\x82z\xc0\xaf", 64, "\\xe2\\x82z\\xc0\\xaf" },
		{ "abcdefg", 8, "abcdefg" },
		{ "abcdefgh", 8, "abcd..." },
		{ "abc<00E9>xyz", 8, "abc..." },
		{ "a\n\n", 8, "a..." },
		{ "abc", 3, ".." },
		{ "abc", 1, "" },
	};
	struct fixture *f = test->priv;

	for (int i = 0; i < ARRAY_SIZE(rows); i++) {
		const char *in = utf8(test, rows[i].in), *out = utf8(test, rows[i].out);
		size_t size = rows[i].size;

		f->text[size] = '#';
		KUNIT_EXPECT_STREQ(test, tcmi_escape(f->text, size, in, strlen(in)), out);
		KUNIT_EXPECT_EQ(test, f->text[size], '#');
	}
}

static struct kunit_case name_cases[] = {
	KUNIT_CASE_PARAM(spellings_match_as_the_policy_says, pair_gen_params),
	KUNIT_CASE_PARAM(refusal_gives_reason_and_place, refusal_gen_params),
	KUNIT_CASE(nul_does_not_end_a_name),
	KUNIT_CASE(limit_is_223_bytes),
	KUNIT_CASE(a_name_of_marks_alone_is_put_in_order),
	KUNIT_CASE(the_longest_expansion_is_worked_through),
	KUNIT_CASE(long_keys_differ_in_their_last_character),
	KUNIT_CASE(stable_spellings_never_change),
	KUNIT_CASE(stable_spelling_is_never_another_name),
	KUNIT_CASE(policy_words_round_trip),
	KUNIT_CASE(explanation_gives_class_offset_and_code_point),
	KUNIT_CASE(escaping_leaves_one_printable_line),
	{}
};

static struct kunit_suite name_suite = {
	.name = "tcmi_name",
	.init = name_test_init,
	.exit = name_test_exit,
	.test_cases = name_cases,
};

kunit_test_suite(name_suite);
