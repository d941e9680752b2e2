// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi name */
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "driver.h"
#include "json.h"
#include "name/name.h"
#include "tree.h"

/* @text is taken byte for byte: a stray blank may be the very reason for a refusal. */
static bool examine(struct tcmi_name *name, const char *text, int policy, bool json)
{
	char why[TCMI_NAME_EXPLAIN_MAX], *key = NULL;
	struct tcmi_name_fault fault;
	int err;

	err = tcmi_name_init(name, policy, text, strlen(text), &fault);
	if (err == -ENOMEM)
		must(NULL);
	if (err)
		tcmi_name_explain(&fault, why, sizeof(why));
	else
		key = must(strndup(tcmi_name_key(name), name->key_len));

	if (json) {
		json_open(NULL, '{');
		json_string("name", shown(text));
		json_string("key", err ? NULL : shown(key));
		json_string("refused", err ? why : NULL);
		json_close('}');
	} else if (err) {
		printf("\"%s\" is refused: %s\n", shown(text), why);
	} else {
		printf("\"%s\" has the key \"%s\"\n", shown(text), shown(key));
	}
	free(key);
	return !err;
}

int name_command(const struct options *opts)
{
	int policy = opts->policy ? tcmi_name_policy_parse(opts->policy) : driver_name_policy();
	struct tcmi_name first = {}, second = {};
	const char *other = opts->args[1];
	bool good;

	if (policy < 0)
		errx(EXIT_USAGE, "--policy takes fold, fold-turkic, canonical, rfc3722 or bytes");
	if (opts->json) {
		json_open(NULL, '{');
		json_string("policy", tcmi_name_policy_word(policy));
		json_open("names", '[');
	}
	good = examine(&first, opts->args[0], policy, opts->json);
	if (other)
		good = examine(&second, other, policy, opts->json) && good &&
		       tcmi_name_equal(&first, &second);

	if (opts->json) {
		json_close(']');
		if (other)
			json_bool("match", good);
		json_close('}');
	} else if (other) {
		printf("They %s under the policy %s\n", good ? "match" : "do not match",
		       tcmi_name_policy_word(policy));
	}
	tcmi_name_destroy(&first);
	tcmi_name_destroy(&second);
	return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
