// SPDX-License-Identifier: GPL-2.0
/*
 * This file gives the spelling under which the target core knows a generated ACL. That is stored
 * with persistent reservations, so it must never change for a given name.
 */
#include <crypto/sha2.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>

#include "compat.h"
#include "name/name.h"
#include "name/utf8.h"

#define STEM_MAX	(TCMI_NAME_MAX - 1 - 2 * SHA256_DIGEST_SIZE)

/*
 * The core finds ACLs with strcmp(), so a spelling that belongs to another name
 * would hand over that name's ACL. Composition by Unicode 3.2 can yield one.
 *
 * Returns 1 if the key is a spelling of @name, 0 if not, or -ENOMEM.
 */
static int key_spells_name(const struct tcmi_name *name)
{
	struct tcmi_name_fault fault;
	struct tcmi_name again;
	int err, same;

	err = tcmi_name_init(&again, name->policy, tcmi_name_key(name), name->key_len, &fault);
	same = tcmi_name_equal(name, &again);
	tcmi_name_destroy(&again);
	return err == -ENOMEM ? err : same;
}

/* No name holds a slash, so this form is never mistaken for one. */
static void spell_with_digest(const struct tcmi_name *name, size_t prefix, char *out)
{
	const char *key = tcmi_name_key(name);
	u8 digest[SHA256_DIGEST_SIZE];

	if (prefix > STEM_MAX) {
		prefix = STEM_MAX;
		while (prefix && tcmi_utf8_continues(key[prefix]))
			prefix--;
	}
	memcpy(out, key, prefix);
	out[prefix] = '/';
	sha256((const u8 *)key, name->key_len, digest);
	*bin2hex(out + prefix + 1, digest, sizeof(digest)) = '\0';
}

/**
 * tcmi_name_stable() - the one spelling that all equal names share
 * @name: a valid name
 * @out: receives the spelling, terminated
 *
 * That is the match key, unless the key is too long, spells another name, or
 * holds a comma, at which the core would split a stored reservation. Then it is
 * the start of the key, a slash and the key's SHA-256.
 *
 * Context: May sleep.
 * Return: 0 or -ENOMEM.
 */
int tcmi_name_stable(const struct tcmi_name *name, char out[TCMI_NAME_MAX + 1])
{
	const char *key = tcmi_name_key(name);
	const char *comma = memchr(key, ',', name->key_len);
	int usable = comma ? 0 : key_spells_name(name);

	if (usable < 0)
		return usable;
	if (usable) {
		memcpy(out, key, name->key_len);
		out[name->key_len] = '\0';
	} else {
		spell_with_digest(name, comma ? comma - key : name->key_len, out);
	}
	return 0;
}
