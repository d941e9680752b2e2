// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "file/names.h"
#include "lib/iscsi_name.h"

/* configfs has other uses for these names in the directories where targets and ACLs go. */
static const char *const reserved[] = {
	".", "..", "discovery_auth", "lio_version", "cpus_allowed_list", NULL
};

static __thread enum tcmi_name_policy policy;

void names_learn_policy(void)
{
	policy = iscsi_name_policy("/");
}

/* RFC 7143 4.2.7.3. The driver takes other names too, but initiators have none. */
static bool has_known_type(const char *key)
{
	return !strncasecmp(key, "iqn.", 4) || !strncasecmp(key, "eui.", 4) ||
	       !strncasecmp(key, "naa.", 4);
}

bool name_check(struct source *source, unsigned int line, const char *text)
{
	char why[TCMI_NAME_EXPLAIN_MAX] = "configfs has another use for it";
	const char *const *taken = reserved;
	struct tcmi_name_fault fault = {};
	char *key = iscsi_name_key(text, policy, &fault);
	bool good;

	while (key && *taken && strcmp(*taken, key))
		taken++;
	good = key && !*taken;
	if (!key)
		tcmi_name_explain(&fault, why, sizeof(why));
	if (!good)
		complain(source, line, "not an iSCSI name: %s", why);
	else if (!has_known_type(key))
		caution(source, line, "an iSCSI name begins with iqn., eui. or naa.%s",
			strchr(key, '=') ? "; write only what follows the \"=\"" : "");
	free(key);
	return good;
}

bool name_equal(const char *a, const char *b)
{
	return iscsi_names_equal(a, b, policy);
}

char *name_key(const char *text)
{
	struct tcmi_name_fault fault;

	return iscsi_name_key(text, policy, &fault) ?: must(strdup(text));
}

char *name_canonical(const char *text)
{
	struct tcmi_name_fault fault;
	char *key = iscsi_name_key(text, policy, &fault);

	/* A key can be too long to be a name. */
	if (key && name_equal(key, text))
		return key;
	free(key);
	return must(strdup(text));
}
