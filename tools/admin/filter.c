// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "filter.h"
#include "lib/iscsi_name.h"
#include "lib/text.h"

#define BACKSTORES	"backstores/"

bool filter_name(const char *word, const struct record *record, const char *key)
{
	static int policy = -1;
	char *name;
	bool same;

	if (!word || !strcmp(word, record_get(record, key)))
		return true;
	if (policy < 0)
		policy = iscsi_name_policy(".");
	name = record_unescape(record, key);
	same = iscsi_names_equal(word, name, policy);
	free(name);
	return same;
}

bool filter_backstore(const char *word, const char *name)
{
	if (!word)
		return true;
	word += *word == '/';
	if (!strncmp(word, BACKSTORES, strlen(BACKSTORES)))
		word += strlen(BACKSTORES);
	if (!strchr(word, '/'))
		name = basename(name);
	return !strcmp(word, name) || !strcmp(shown(word), name);
}
