// SPDX-License-Identifier: GPL-2.0
/*
 * This is Unicode normalization (UAX #15) for short strings. A name of 223 bytes grows to 1,333
 * characters at most, with no more than 223 marks in a row to sort.
 */
#include <linux/errno.h>
#include <linux/slab.h>

#include "name/normalize.h"

#define DOTLESS_I	0x0131
#define DOT_ABOVE	0x0307
#define CCC_ABOVE	230

static struct tcmi_char make_char(u32 cp, u16 origin)
{
	return (struct tcmi_char){ .cp = cp, .props = tcmi_ucd_props(cp), .origin = origin };
}

/* In canonical order, a mark goes before the marks of a higher class that it follows. */
static void append_in_order(struct tcmi_string *str, struct tcmi_char c)
{
	unsigned int i = str->len++;

	for (; c.props.ccc && i && str->chars[i - 1].props.ccc > c.props.ccc; i--)
		str->chars[i] = str->chars[i - 1];
	str->chars[i] = c;
}

static int map(struct tcmi_string *str, enum tcmi_ucd_mapping mapping)
{
	struct tcmi_string mapped = {};
	unsigned int total = 0, i, j;
	u32 to[TCMI_UCD_MAP_MAX];

	for (i = 0; i < str->len; i++)
		total += tcmi_ucd_map(mapping, str->chars[i].cp, to);
	mapped.chars = kmalloc_array(total, sizeof(*mapped.chars), GFP_KERNEL);
	if (!mapped.chars)
		return -ENOMEM;

	for (i = 0; i < str->len; i++) {
		unsigned int count = tcmi_ucd_map(mapping, str->chars[i].cp, to);

		for (j = 0; j < count; j++)
			append_in_order(&mapped, make_char(to[j], str->chars[i].origin));
	}
	kfree(str->chars);
	*str = mapped;
	return 0;
}

/* Folding has left three forms: i, dotless i, and either with a dot as its first mark above. */
static void merge_i(struct tcmi_string *str)
{
	unsigned int len = 0, i;
	bool on_i = false;

	for (i = 0; i < str->len; i++) {
		struct tcmi_char c = str->chars[i];

		if (c.cp == DOT_ABOVE && on_i)
			continue;
		if (c.cp == DOTLESS_I)
			c = make_char('i', c.origin);
		if (!c.props.ccc || c.props.ccc == CCC_ABOVE)
			on_i = c.cp == 'i';
		str->chars[len++] = c;
	}
	str->len = len;
}

/*
 * Tells whether a mark that stays in the string keeps @c from the starter before it. Until
 * Corrigendum 5, only one of the same class did, so that two starters composed across a mark. RFC
 * 3454 is bound to that wording.
 */
static bool blocks(const struct tcmi_char *mark, const struct tcmi_char *c, bool unicode_3_2)
{
	return unicode_3_2 ? mark->props.ccc == c->props.ccc : mark->props.ccc >= c->props.ccc;
}

static void compose(struct tcmi_string *str, bool unicode_3_2)
{
	struct tcmi_char *starter = NULL, *last = NULL;
	unsigned int len = 0, i;

	for (i = 0; i < str->len; i++) {
		const struct tcmi_char *c = &str->chars[i];
		u32 composite = 0;

		if (starter && (last == starter || !blocks(last, c, unicode_3_2)))
			composite = tcmi_ucd_compose(starter->cp, c->cp);
		if (composite) {
			*starter = make_char(composite, starter->origin);
			continue;
		}
		last = &str->chars[len++];
		*last = *c;
		if (!last->props.ccc)
			starter = last;
	}
	str->len = len;
}

/**
 * tcmi_normalize() - run a string through the pipeline
 * @str: the string, which stays the caller's to free whatever happens
 * @steps: TCMI_STEP_*, with at least one of the three mappings
 *
 * Context: May sleep.
 * Return: 0 or -ENOMEM.
 */
int tcmi_normalize(struct tcmi_string *str, unsigned int steps)
{
	enum tcmi_ucd_mapping mapping;

	for (mapping = TCMI_UCD_DECOMPOSE; mapping <= TCMI_UCD_STRINGPREP; mapping++) {
		if (steps & BIT(mapping) && map(str, mapping))
			return -ENOMEM;
	}
	if (steps & TCMI_STEP_MERGE_I)
		merge_i(str);
	if (steps & (TCMI_STEP_COMPOSE | TCMI_STEP_COMPOSE_3_2))
		compose(str, steps & TCMI_STEP_COMPOSE_3_2);
	return 0;
}
