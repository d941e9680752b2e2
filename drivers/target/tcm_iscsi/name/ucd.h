/* SPDX-License-Identifier: GPL-2.0 */
/* These look up what the Unicode Character Database and RFC 3454 say about one code point. */
#ifndef _TCMI_NAME_UCD_H
#define _TCMI_NAME_UCD_H

#include <linux/bits.h>
#include <linux/types.h>

/* tools/dev/ucd/tables.py has the same values. */
#define TCMI_UCD_CONTROL	BIT(0)	/* It is in the category Cc. */
#define TCMI_UCD_SPACE		BIT(1)	/* It is any other White_Space. */
#define TCMI_UCD_INVISIBLE	BIT(2)	/* It is in the category Cf, or ignorable. */
#define TCMI_UCD_UNASSIGNED	BIT(3)	/* RFC 3454 A.1: it is not in Unicode 3.2. */
#define TCMI_UCD_PROHIBITED	BIT(4)	/* RFC 3722 6 prohibits it. */
#define TCMI_UCD_RIGHT_TO_LEFT	BIT(5)	/* It is in RFC 3454 D.1, and not prohibited. */
#define TCMI_UCD_LEFT_TO_RIGHT	BIT(6)	/* It is in RFC 3454 D.2, and not prohibited. */

/**
 * struct tcmi_ucd_props - the properties of a code point
 * @ccc: canonical combining class; 0 for a starter
 * @flags: TCMI_UCD_*
 */
struct tcmi_ucd_props {
	u8 ccc;
	u8 flags;
};

/* Each mapping yields fully decomposed characters. */
enum tcmi_ucd_mapping {
	TCMI_UCD_DECOMPOSE,	/* This is the canonical decomposition. */
	TCMI_UCD_CASEFOLD,	/* This is NFKC_Casefold of a decomposed character. */
	TCMI_UCD_STRINGPREP,	/* This is RFC 3454 B.1 and B.2, then NFKD of Unicode 3.2. */
};

#define TCMI_UCD_MAP_MAX	18	/* U+FDFA has the longest mapping. */

struct tcmi_ucd_props tcmi_ucd_props(u32 cp);
unsigned int tcmi_ucd_map(enum tcmi_ucd_mapping mapping, u32 cp, u32 out[TCMI_UCD_MAP_MAX]);
u32 tcmi_ucd_compose(u32 first, u32 second);

#endif
