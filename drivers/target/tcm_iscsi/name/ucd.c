// SPDX-License-Identifier: GPL-2.0
/* This file searches the generated tables, which are all sorted by code point. */
#include <linux/bsearch.h>
#include <linux/build_bug.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "name/ucd.h"

/* The code points of a range have the same properties. All others are unassigned starters. */
struct ucd_range {
	u32 first;
	u16 count;
	u8 ccc;
	u8 flags;
};

/* Each code point of a run maps to @len others, which follow one another from ucd_pool[@index]. */
struct ucd_run {
	u32 first;
	u8 count;
	u8 len;
	u16 index;
};

struct ucd_pair {
	u32 first;
	u32 second;
	u32 composite;
};

#include "name/ucd_tables.h"

static_assert(sizeof(ucd_ranges) + sizeof(ucd_decompose) + sizeof(ucd_casefold) +
	      sizeof(ucd_stringprep) + sizeof(ucd_pool) + sizeof(ucd_pairs) < 200 * 1024);

static const struct {
	const struct ucd_run *runs;
	size_t count;
} mappings[] = {
	[TCMI_UCD_DECOMPOSE]	= { ucd_decompose, ARRAY_SIZE(ucd_decompose) },
	[TCMI_UCD_CASEFOLD]	= { ucd_casefold, ARRAY_SIZE(ucd_casefold) },
	[TCMI_UCD_STRINGPREP]	= { ucd_stringprep, ARRAY_SIZE(ucd_stringprep) },
};

/* Unicode 3.12: a Hangul syllable is numbered by its lead, its vowel and its tail, if any. */
#define LEAD_BASE	0x1100
#define LEADS		19
#define VOWEL_BASE	0x1161
#define VOWELS		21
#define TAIL_BASE	0x11a7	/* Tail 0 stands for none. */
#define TAILS		28
#define SYLLABLE_BASE	0xac00
#define SYLLABLES	(LEADS * VOWELS * TAILS)

static int locate(u32 cp, u32 first, u32 count)
{
	return cp < first ? -1 : cp - first >= count;
}

static bool within(u32 cp, u32 first, u32 count)
{
	return !locate(cp, first, count);
}

static int compare_range(const void *cp, const void *row)
{
	const struct ucd_range *range = row;

	return locate(*(const u32 *)cp, range->first, range->count);
}

static int compare_run(const void *cp, const void *row)
{
	const struct ucd_run *run = row;

	return locate(*(const u32 *)cp, run->first, run->count);
}

static int compare_pair(const void *key, const void *row)
{
	const struct ucd_pair *a = key, *b = row;

	return locate(a->first, b->first, 1) ?: locate(a->second, b->second, 1);
}

struct tcmi_ucd_props tcmi_ucd_props(u32 cp)
{
	const struct ucd_range *range;

	range = bsearch(&cp, ucd_ranges, ARRAY_SIZE(ucd_ranges), sizeof(*range), compare_range);
	if (!range)
		return (struct tcmi_ucd_props){ .flags = TCMI_UCD_UNASSIGNED };
	return (struct tcmi_ucd_props){ .ccc = range->ccc, .flags = range->flags };
}

static const struct ucd_run *find_run(enum tcmi_ucd_mapping mapping, u32 cp)
{
	return bsearch(&cp, mappings[mapping].runs, mappings[mapping].count,
		       sizeof(struct ucd_run), compare_run);
}

/* Without a @run, @cp maps to itself. */
static unsigned int map_by_run(const struct ucd_run *run, u32 cp, u32 *out)
{
	if (!run) {
		out[0] = cp;
		return 1;
	}
	memcpy(out, &ucd_pool[run->index + (cp - run->first) * run->len], run->len * sizeof(*out));
	return run->len;
}

static unsigned int decompose_and_fold(u32 cp, u32 *out)
{
	unsigned int count, len = 0, i;
	u32 parts[TCMI_UCD_MAP_MAX];

	count = map_by_run(find_run(TCMI_UCD_DECOMPOSE, cp), cp, parts);
	for (i = 0; i < count; i++)
		len += map_by_run(find_run(TCMI_UCD_CASEFOLD, parts[i]), parts[i], out + len);
	return len;
}

/* Returns how many code points @cp becomes, which may be none. */
unsigned int tcmi_ucd_map(enum tcmi_ucd_mapping mapping, u32 cp, u32 out[TCMI_UCD_MAP_MAX])
{
	const struct ucd_run *run;

	if (within(cp, SYLLABLE_BASE, SYLLABLES)) {
		u32 syllable = cp - SYLLABLE_BASE;

		out[0] = LEAD_BASE + syllable / TAILS / VOWELS;
		out[1] = VOWEL_BASE + syllable / TAILS % VOWELS;
		out[2] = TAIL_BASE + syllable % TAILS;
		return syllable % TAILS ? 3 : 2;
	}

	run = find_run(mapping, cp);
	/* Stringprep's table lists only its exceptions, and it maps nothing newer than 3.2. */
	if (!run && mapping == TCMI_UCD_STRINGPREP &&
	    !(tcmi_ucd_props(cp).flags & TCMI_UCD_UNASSIGNED))
		return decompose_and_fold(cp, out);
	return map_by_run(run, cp, out);
}

/* Returns the primary composite of the two, or 0. */
u32 tcmi_ucd_compose(u32 first, u32 second)
{
	const struct ucd_pair key = { .first = first, .second = second }, *pair;

	if (within(first, LEAD_BASE, LEADS) && within(second, VOWEL_BASE, VOWELS))
		return SYLLABLE_BASE + ((first - LEAD_BASE) * VOWELS + second - VOWEL_BASE) * TAILS;
	if (within(first, SYLLABLE_BASE, SYLLABLES) && (first - SYLLABLE_BASE) % TAILS == 0 &&
	    within(second, TAIL_BASE + 1, TAILS - 1))
		return first + second - TAIL_BASE;

	pair = bsearch(&key, ucd_pairs, ARRAY_SIZE(ucd_pairs), sizeof(*pair), compare_pair);
	return pair ? pair->composite : 0;
}
