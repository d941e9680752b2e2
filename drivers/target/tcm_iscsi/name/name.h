/* SPDX-License-Identifier: GPL-2.0 */
/* iSCSI names, and the policies that say when two spellings are one name. */
#ifndef _TCMI_NAME_H
#define _TCMI_NAME_H

#include <linux/types.h>

#define TCMI_NAME_MAX		223	/* bytes; RFC 7143 4.2.7.1 */
#define TCMI_NAME_EXPLAIN_MAX	96

enum tcmi_name_policy {
	TCMI_NAME_FOLD,
	TCMI_NAME_FOLD_TURKIC,
	TCMI_NAME_CANONICAL,
	TCMI_NAME_RFC3722,
	TCMI_NAME_BYTES,
};

/**
 * struct tcmi_name - a valid name and what it is matched by
 * @text: the name as spelt, terminated
 * @hash: of the match key, so the same for equal names
 */
struct tcmi_name {
	char text[TCMI_NAME_MAX + 1];
	u32 hash;
};

struct tcmi_name_fault {
	int reason;
	u32 offset;
	u32 value;
};

int tcmi_name_policy_parse(const char *word);
const char *tcmi_name_policy_word(enum tcmi_name_policy policy);

int tcmi_name_init(struct tcmi_name *name, enum tcmi_name_policy policy,
		   const char *text, size_t len, struct tcmi_name_fault *fault);
void tcmi_name_destroy(struct tcmi_name *name);
bool tcmi_name_equal(const struct tcmi_name *a, const struct tcmi_name *b);
int tcmi_name_stable(const struct tcmi_name *name, char out[TCMI_NAME_MAX + 1]);
void tcmi_name_explain(const struct tcmi_name_fault *fault, char *buf, size_t size);

#endif
