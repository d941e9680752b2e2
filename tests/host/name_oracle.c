// SPDX-License-Identifier: GPL-2.0
/*
 * Compares the driver's name/ folder with ICU and libidn, and prints a tally.
 *
 *   name_oracle POLICY|nfd code-points
 *   name_oracle POLICY|nfd random SEED COUNT
 *   name_oracle conformance < NormalizationTest.txt
 */
#include <err.h>
#include <stdlib.h>
#include <stringprep.h>
#include <unicode/uchar.h>
#include <unicode/unorm2.h>
#include <unicode/uset.h>
#include <unicode/ustring.h>

#include <linux/kernel.h>
#include <linux/string.h>

#include "name/name.h"
#include "name/normalize.h"

#define ROOM		4096
#define REPORTS_MAX	20
#define NFD_ONLY	(-1)	/* in place of a policy */

struct text {
	UChar32 cp[ROOM];
	int len;
};

static const UNormalizer2 *nfd, *nfc, *nfkd, *nfkc_cf;
static unsigned long accepted, refused, mismatches;

static void must(UErrorCode status)
{
	if (U_FAILURE(status))
		errx(2, "ICU: %s", u_errorName(status));
}

static void icu_normalize(const UNormalizer2 *form, const struct text *in, struct text *out)
{
	UErrorCode status = U_ZERO_ERROR;
	UChar from[ROOM], to[ROOM];
	int len;

	u_strFromUTF32(from, ROOM, &len, in->cp, in->len, &status);
	len = unorm2_normalize(form, from, len, to, ROOM, &status);
	u_strToUTF32(out->cp, ROOM, &out->len, to, len, &status);
	must(status);
}

static int to_utf8(const struct text *text, char out[ROOM])
{
	int len = 0, i;

	for (i = 0; i < text->len; i++)
		U8_APPEND_UNSAFE(out, len, text->cp[i]);
	out[len] = '\0';
	return len;
}

static bool same(const struct text *a, const struct text *b)
{
	return a->len == b->len && !memcmp(a->cp, b->cp, a->len * sizeof(a->cp[0]));
}

static void mismatch(const char *what, const struct text *in)
{
	int i;

	if (mismatches++ >= REPORTS_MAX)
		return;
	fprintf(stderr, "%s:", what);
	for (i = 0; i < in->len; i++)
		fprintf(stderr, " %04X", in->cp[i]);
	fprintf(stderr, "\n");
}

/* The pipeline alone, which also works on what no policy accepts. */
static void compare_steps(unsigned int steps, const struct text *in, const struct text *want)
{
	struct tcmi_string str = { calloc(in->len, sizeof(*str.chars)), in->len };
	struct text got;
	int i;

	for (i = 0; i < in->len; i++)
		str.chars[i].cp = in->cp[i];
	if (tcmi_normalize(&str, steps))
		errx(2, "out of memory");
	for (got.len = 0; got.len < str.len; got.len++)
		got.cp[got.len] = str.chars[got.len].cp;
	free(str.chars);
	if (!same(&got, want))
		mismatch("normal form", in);
}

/* @want is the match key, or NULL for a name that must be refused. */
static void compare_key(enum tcmi_name_policy policy, const struct text *in, const char *want)
{
	struct tcmi_name_fault fault;
	struct tcmi_name name;
	char spelt[ROOM];
	int len = to_utf8(in, spelt);

	if (tcmi_name_init(&name, policy, spelt, len, &fault)) {
		refused++;
		if (want)
			mismatch("wrongly refused", in);
		return;
	}
	accepted++;
	if (!want)
		mismatch("wrongly accepted", in);
	else if (name.key_len != strlen(want) || memcmp(tcmi_name_key(&name), want, name.key_len))
		mismatch("match key", in);
	tcmi_name_destroy(&name);
}

static void compare_with_icu(enum tcmi_name_policy policy, const struct text *in,
			     const struct text *want)
{
	bool valid = want->len;
	char key[ROOM];
	int i;

	for (i = 0; i < want->len; i++) {
		UChar32 cp = want->cp[i];

		if (cp == '/' || u_charType(cp) == U_CONTROL_CHAR || u_isUWhiteSpace(cp))
			valid = false;
	}
	to_utf8(want, key);
	compare_key(policy, in, valid ? key : NULL);
}

static void compare_with_libidn(const struct text *in)
{
	char key[ROOM];
	bool valid;

	/* libidn would take a NUL for the end of the string. */
	valid = to_utf8(in, key) == strlen(key) &&
		stringprep(key, ROOM, STRINGPREP_NO_UNASSIGNED, stringprep_iscsi) == STRINGPREP_OK;
	compare_key(TCMI_NAME_RFC3722, in, valid && key[0] ? key : NULL);
}

/* The dots that go are those of Unicode's casing context After_Soft_Dotted, for i alone. */
static void merge_i(struct text *text)
{
	int len = 0, i;

	icu_normalize(nfd, text, text);
	for (i = 0; i < text->len; i++) {
		int base = len - 1;

		while (base >= 0 && u_getCombiningClass(text->cp[base]) % 230)
			base--;
		if (text->cp[i] != 0x307 || base < 0 || text->cp[base] != 'i')
			text->cp[len++] = text->cp[i] == 0x131 ? 'i' : text->cp[i];
	}
	text->len = len;
	icu_normalize(nfc, text, text);
}

static void compare_fold(enum tcmi_name_policy policy, const struct text *in)
{
	struct text want;

	/* Decomposing first must make no difference to a character by itself. */
	if (in->len > 1)
		icu_normalize(nfd, in, &want);
	icu_normalize(nfkc_cf, in->len > 1 ? &want : in, &want);
	if (policy == TCMI_NAME_FOLD_TURKIC)
		merge_i(&want);
	else
		compare_steps(TCMI_STEP_DECOMPOSE | TCMI_STEP_CASEFOLD | TCMI_STEP_COMPOSE,
			      in, &want);
	compare_with_icu(policy, in, &want);
}

static void compare(int policy, const struct text *in)
{
	struct text want;

	switch (policy) {
	case NFD_ONLY:
		icu_normalize(nfd, in, &want);
		compare_steps(TCMI_STEP_DECOMPOSE, in, &want);
		accepted++;
		break;
	case TCMI_NAME_CANONICAL:
		icu_normalize(nfc, in, &want);
		compare_with_icu(policy, in, &want);
		break;
	case TCMI_NAME_FOLD:
	case TCMI_NAME_FOLD_TURKIC:
		compare_fold(policy, in);
		break;
	case TCMI_NAME_RFC3722:
		compare_with_libidn(in);
		break;
	default:
		errx(2, "no oracle for this policy");
	}
}

/* Alone, and between neighbours that bring out its combining class and its direction. */
static void every_code_point(int policy)
{
	static const UChar32 around[][2] = { { 'a', 0x323 }, { 0x5d0, 0x5d0 } };
	struct text in;
	UChar32 cp;
	int i;

	for (cp = 0; cp <= UCHAR_MAX_VALUE; cp++) {
		if (U_IS_SURROGATE(cp))
			continue;
		in.cp[0] = cp;
		in.len = 1;
		compare(policy, &in);
		for (i = 0; i < ARRAY_SIZE(around) && u_isdefined(cp); i++) {
			in.cp[0] = around[i][0];
			in.cp[1] = cp;
			in.cp[2] = around[i][1];
			in.len = 3;
			compare(policy, &in);
		}
	}
}

/*
 * Uniform code points would hardly ever act on each other, so draw from those that do.
 *
 * Another seed may hit the one known difference. In U+0DD9 U+094D U+0DCF U+0DCA,
 * libidn 1.41 composes the last mark although the other, of the same class, blocks it.
 */
static const char *const pool_patterns[] = {
	"[A-Za-z0-9.:\\-]",
	"[iI\\u0130\\u0131\\u0307\\u0323\\u0345\\u034f\\u03b1]",
	"[\\u0300\\u0dca\\u0dcf\\u0dd9\\u1100\\u1161\\u11a8\\u11c3\\uac00]",
	"[\\u0300-\\u0345]",
	"[:^ccc=0:]",
	"[:NFC_QC=M:]",
	"[[:dt=canonical:]-[:sc=Hang:]-[:sc=Hani:]]",
	"[[:NFKC_QC=N:]-[:sc=Hani:]]",
	"[:Changes_When_Casefolded:]",
	"[[:DI:]&[:Assigned:]]",
	"[\\u1100-\\u11ff\\uac00-\\uac40]",
	"[[:bc=R:][:bc=AL:]]",
	"[:Assigned:]",
	"[^[:Cs:]]",
};

struct pool {
	UChar32 *cp;
	int len;
};

static void fill_pool(struct pool *pool, const char *pattern, bool unicode_3_2)
{
	UErrorCode status = U_ZERO_ERROR;
	UChar wide[ROOM];
	char full[ROOM];
	UChar32 cp;
	USet *set;

	snprintf(full, ROOM, "[%s-[:Cs:]%s]", pattern, unicode_3_2 ? "&[:age=3.2:]" : "");
	set = uset_openPattern(u_uastrcpy(wide, full), -1, &status);
	must(status);
	pool->cp = calloc(uset_size(set), sizeof(*pool->cp));
	pool->len = 0;
	for (cp = 0; cp <= UCHAR_MAX_VALUE; cp++) {
		if (uset_contains(set, cp))
			pool->cp[pool->len++] = cp;
	}
	uset_close(set);
}

static UChar32 draw(const struct pool *pool)
{
	return pool->cp[lrand48() % pool->len];
}

static void random_strings(int policy, long seed, long count)
{
	static struct pool pools[ARRAY_SIZE(pool_patterns)];
	char spelt[ROOM];
	struct text in;
	int i;

	/* The last pools stay whole, so that RFC 3722 meets newer characters too. */
	for (i = 0; i < ARRAY_SIZE(pools); i++)
		fill_pool(&pools[i], pool_patterns[i],
			  policy == TCMI_NAME_RFC3722 && i < ARRAY_SIZE(pools) - 2);

	srand48(seed);
	while (count--) {
		const struct pool *from[3];

		for (i = 0; i < ARRAY_SIZE(from); i++)
			from[i] = &pools[lrand48() % ARRAY_SIZE(pools)];
		in.len = 1 + lrand48() % (lrand48() % 64 ? 8 : 111);
		for (i = 0; i < in.len; i++)
			in.cp[i] = draw(from[lrand48() % ARRAY_SIZE(from)]);

		/* Take characters apart, and put something between the parts. */
		if (lrand48() % 2) {
			icu_normalize(nfkd, &in, &in);
			i = lrand48() % in.len;
			memmove(&in.cp[i + 1], &in.cp[i], (in.len++ - i) * sizeof(in.cp[0]));
			in.cp[i] = draw(from[0]);
		}
		while (to_utf8(&in, spelt) > TCMI_NAME_MAX)
			in.len--;
		compare(policy, &in);
	}
}

static char *parse_column(char *field, struct text *out)
{
	for (out->len = 0; *field != ';'; out->len++) {
		if (!*field || out->len == ROOM)
			errx(2, "bad line in the test file");
		out->cp[out->len] = strtol(field, &field, 16);
	}
	return field + 1;
}

/* The columns are a source and its NFC, NFD, NFKC and NFKD. */
static void conformance(void)
{
	struct text column[5], folded;
	char line[ROOM], *field;
	int i;

	while (fgets(line, sizeof(line), stdin)) {
		if (strchr("#@\n", line[0]))
			continue;
		for (field = line, i = 0; i < 5; i++)
			field = parse_column(field, &column[i]);

		icu_normalize(nfkc_cf, &column[4], &folded);
		for (i = 0; i < 5; i++) {
			const struct text *composed = &column[i < 3 ? 1 : 3];

			compare_steps(TCMI_STEP_DECOMPOSE, &column[i], composed + 1);
			compare_steps(TCMI_STEP_DECOMPOSE | TCMI_STEP_COMPOSE,
				      &column[i], composed);
			compare_with_icu(TCMI_NAME_CANONICAL, &column[i], composed);
			compare_with_icu(TCMI_NAME_FOLD, &column[i], &folded);
		}
	}
}

static int parse_policy(const char *word)
{
	if (!strcmp(word, "nfd"))
		return NFD_ONLY;
	if (tcmi_name_policy_parse(word) < 0)
		errx(2, "no such policy: %s", word);
	return tcmi_name_policy_parse(word);
}

int main(int argc, char **argv)
{
	UErrorCode status = U_ZERO_ERROR;

	nfd = unorm2_getNFDInstance(&status);
	nfc = unorm2_getNFCInstance(&status);
	nfkd = unorm2_getNFKDInstance(&status);
	nfkc_cf = unorm2_getNFKCCasefoldInstance(&status);
	must(status);

	if (argc == 2 && !strcmp(argv[1], "conformance"))
		conformance();
	else if (argc == 3 && !strcmp(argv[2], "code-points"))
		every_code_point(parse_policy(argv[1]));
	else if (argc == 5 && !strcmp(argv[2], "random"))
		random_strings(parse_policy(argv[1]), atol(argv[3]), atol(argv[4]));
	else
		errx(2, "bad arguments; see the top of name_oracle.c");

	printf("%lu accepted %lu refused %lu mismatches\n", accepted, refused, mismatches);
	return !!mismatches;
}
