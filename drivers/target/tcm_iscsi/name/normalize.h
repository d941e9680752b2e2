/* SPDX-License-Identifier: GPL-2.0 */
/* These steps bring a string of code points into a normal form. */
#ifndef _TCMI_NAME_NORMALIZE_H
#define _TCMI_NAME_NORMALIZE_H

#include <linux/bits.h>
#include <linux/types.h>

#include "name/ucd.h"

/* The steps that a policy has chosen run in this order. */
#define TCMI_STEP_DECOMPOSE	BIT(TCMI_UCD_DECOMPOSE)
#define TCMI_STEP_CASEFOLD	BIT(TCMI_UCD_CASEFOLD)
#define TCMI_STEP_STRINGPREP	BIT(TCMI_UCD_STRINGPREP)
#define TCMI_STEP_MERGE_I	BIT(3)	/* Dotted and dotless i become one letter. */
#define TCMI_STEP_COMPOSE	BIT(4)
#define TCMI_STEP_COMPOSE_3_2	BIT(5)	/* This composes as Unicode 3.2 worded it. */

/**
 * struct tcmi_char - one character on its way through the steps
 * @cp: the code point
 * @props: its properties, once a mapping step has run
 * @origin: the offset of the typed character that it came from, which a refusal names
 */
struct tcmi_char {
	u32 cp;
	struct tcmi_ucd_props props;
	u16 origin;
};

/**
 * struct tcmi_string - a string of characters
 * @chars: an array from kmalloc(); a step may replace it, and the owner frees the last one
 * @len: how many there are
 */
struct tcmi_string {
	struct tcmi_char *chars;
	unsigned int len;
};

int tcmi_normalize(struct tcmi_string *str, unsigned int steps);

#endif
