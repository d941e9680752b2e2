// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi name */
#include <err.h>
#include <stdlib.h>

#include "command.h"
#include "lib/iscsi_name.h"
#include "lib/json.h"
#include "lib/tree.h"

/* @text is taken byte for byte: a stray blank may be the very reason for a refusal. */
static bool examine(const char *text, int policy, bool json)
{
	struct tcmi_name_fault fault;
	char why[TCMI_NAME_EXPLAIN_MAX], *key = iscsi_name_key(text, policy, &fault);
	bool refused = !key;

	if (refused)
		tcmi_name_explain(&fault, why, sizeof(why));
	if (json) {
		json_open(NULL, '{');
		json_string("name", shown(text));
		json_string("key", refused ? NULL : shown(key));
		json_string("refused", refused ? why : NULL);
		json_close();
	} else if (refused) {
		printf("\"%s\" is refused: %s\n", shown(text), why);
	} else {
		printf("\"%s\" has the key \"%s\"\n", shown(text), shown(key));
	}
	free(key);
	return !refused;
}

int name_command(const struct options *opts)
{
	int policy = opts->policy ? tcmi_name_policy_parse(opts->policy) : iscsi_name_policy(".");
	const char *other = opts->args[1];
	bool good;

	if (policy < 0)
		errx(EXIT_USAGE, "--policy takes fold, fold-turkic, canonical, rfc3722 or bytes");
	if (opts->json) {
		json_open(NULL, '{');
		json_string("policy", tcmi_name_policy_word(policy));
		json_open("names", '[');
	}
	good = examine(opts->args[0], policy, opts->json);
	if (other)
		good = examine(other, policy, opts->json) && good &&
		       iscsi_names_equal(opts->args[0], other, policy);

	if (opts->json) {
		json_close();
		if (other)
			json_boolean("match", good);
		json_close();
	} else if (other) {
		printf("They %s under the policy %s\n", good ? "match" : "do not match",
		       tcmi_name_policy_word(policy));
	}
	return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
