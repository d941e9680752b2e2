// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/iscsi_name.h"
#include "lib/tree.h"

int iscsi_name_policy(const char *root)
{
	char *word = tree_read("%s/sys/module/tcm_iscsi/parameters/name_policy", root);
	int policy = word ? tcmi_name_policy_parse(word) : -1;

	free(word);
	return policy < 0 ? TCMI_NAME_FOLD : policy;
}

char *iscsi_name_key(const char *text, int policy, struct tcmi_name_fault *fault)
{
	struct tcmi_name name;
	int err = tcmi_name_init(&name, policy, text, strlen(text), fault);
	char *key;

	if (err)
		return err == -ENOMEM ? must(NULL) : NULL;
	key = must(strndup(tcmi_name_key(&name), name.key_len));
	tcmi_name_destroy(&name);
	return key;
}

bool iscsi_names_equal(const char *a, const char *b, int policy)
{
	struct tcmi_name_fault fault;
	char *first = iscsi_name_key(a, policy, &fault);
	char *second = iscsi_name_key(b, policy, &fault);
	bool equal = first && second && !strcmp(first, second);

	free(first);
	free(second);
	return equal;
}
