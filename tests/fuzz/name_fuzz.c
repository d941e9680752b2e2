// SPDX-License-Identifier: GPL-2.0
/* Takes any bytes for a name, under every policy, and checks what name/ promises. */
#include <stdlib.h>

#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "name/name.h"
#include "name/utf8.h"

#define INPUT_MAX	(TCMI_NAME_MAX + 8)

static bool is_utf8(const char *text)
{
	u32 cp;

	for (; *text; text += tcmi_utf8_size(cp)) {
		if (tcmi_utf8_decode(text, strlen(text), &cp))
			return false;
	}
	return true;
}

static void check_escape(const char *data, size_t len)
{
	size_t size = 1 + (len ? (u8)data[0] : 0), at = 0;
	char full[TCMI_ESCAPE_SIZE(INPUT_MAX)], *cut = malloc(size);
	const char *c;

	/* One line, and nothing lost: undoing the escapes gives the input back. */
	assert(is_utf8(tcmi_escape(full, TCMI_ESCAPE_SIZE(len), data, len)));
	for (c = full; *c; c++) {
		char byte = *c;

		assert((u8)byte >= ' ' && !strchr("\x7f\"'", byte));
		if (byte == '\\') {
			const char hex[] = { c[2], c[3], '\0' };

			byte = strtol(hex, NULL, 16);
			c += 3;
		}
		assert(at < len && data[at++] == byte);
	}
	assert(at == len);

	assert(is_utf8(tcmi_escape(cut, size, data, len)));
	if (strlen(full) < size) {
		assert(!strcmp(cut, full));
	} else if (size > 3) {
		at = strlen(cut) - 3;
		assert(!strncmp(cut, full, at) && !strcmp(cut + at, "..."));
	}
	free(cut);
}

static void check_fault(const struct tcmi_name_fault *fault, const char *data, size_t len)
{
	char why[TCMI_NAME_EXPLAIN_MAX + 1];
	u32 cp;

	tcmi_name_explain(fault, why, sizeof(why));
	assert(strlen(why) < TCMI_NAME_EXPLAIN_MAX);
	assert((fault->reason == TCMI_NAME_TOO_LONG) == (len > TCMI_NAME_MAX));
	if (fault->reason >= TCMI_NAME_EMPTY)
		return;

	assert(fault->offset < len);
	data += fault->offset;
	if (tcmi_utf8_decode(data, len - fault->offset, &cp))
		assert(fault->reason < TCMI_NAME_CONTROL && fault->value == (u8)*data);
	else
		assert(fault->reason >= TCMI_NAME_CONTROL && fault->value == cp);
}

/* Whether @len bytes at @text are another spelling of @name. */
static bool spells(const struct tcmi_name *name, const char *text, size_t len)
{
	char ours[TCMI_NAME_MAX + 1], theirs[TCMI_NAME_MAX + 1];
	struct tcmi_name_fault fault;
	struct tcmi_name other;
	bool equal;

	if (tcmi_name_init(&other, name->policy, text, len, &fault))
		return false;
	equal = tcmi_name_equal(name, &other);
	assert(!tcmi_name_stable(name, ours) && !tcmi_name_stable(&other, theirs));
	assert(equal == !strcmp(ours, theirs));
	tcmi_name_destroy(&other);
	return equal;
}

static void check_name(const struct tcmi_name *name, const char *data, size_t len)
{
	char stable[TCMI_NAME_MAX + 1], padded[INPUT_MAX];

	assert(strlen(name->text) == len && !memcmp(name->text, data, len));

	assert(!tcmi_name_stable(name, stable));
	assert(stable[0] && !strpbrk(stable, ",\n "));
	assert(name->policy == TCMI_NAME_BYTES || is_utf8(stable));
	assert(strchr(stable, '/') || spells(name, stable, strlen(stable)));

	/* A soft hyphen also takes ASCII off its fast path, which must change nothing. */
	if (len + 2 <= TCMI_NAME_MAX) {
		bool kept = name->policy == TCMI_NAME_CANONICAL || name->policy == TCMI_NAME_BYTES;

		memcpy(padded, data, len);
		memcpy(padded + len, "\xc2\xad", 2);
		assert(spells(name, padded, len + 2) != kept);
	}
}

/* Whatever is canonically equivalent is also equal when folded. */
static void check_fold_includes_canonical(const char *data, size_t len)
{
	struct tcmi_name canonical, folded;
	struct tcmi_name_fault fault;

	if (tcmi_name_init(&folded, TCMI_NAME_FOLD, data, len, &fault))
		return;
	assert(!tcmi_name_init(&canonical, TCMI_NAME_CANONICAL, data, len, &fault));
	assert(canonical.key_len > TCMI_NAME_MAX ||
	       spells(&folded, tcmi_name_key(&canonical), canonical.key_len));
	tcmi_name_destroy(&canonical);
	tcmi_name_destroy(&folded);
}

int LLVMFuzzerTestOneInput(const char *data, size_t len)
{
	enum tcmi_name_policy policy;

	if (len > INPUT_MAX)
		return -1;

	for (policy = TCMI_NAME_FOLD; policy <= TCMI_NAME_BYTES; policy++) {
		struct tcmi_name_fault fault;
		struct tcmi_name name;
		int err = tcmi_name_init(&name, policy, data, len, &fault);

		assert(!err || err == -EINVAL);
		if (err)
			check_fault(&fault, data, len);
		else
			check_name(&name, data, len);
		tcmi_name_destroy(&name);
	}
	check_fold_includes_canonical(data, len);
	check_escape(data, len);
	return 0;
}
