// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/json.h"
#include "lib/text.h"
#include "sample.h"

#define PREFIX	"tcm_iscsi_"

static bool as_json;

void samples_begin(bool json)
{
	as_json = json;
	if (as_json)
		json_open(NULL, '[');
}

void samples_end(void)
{
	if (as_json)
		json_close();
}

static void describe(const char *name, const char *help, const char *type)
{
	if (!as_json)
		printf("# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", name, help, name, type);
}

void sample_describe(const char *name, const char *help)
{
	describe(name, help, strstr(name, "_total") ? "counter" : "gauge");
}

void sample_describe_histogram(const char *name, const char *help)
{
	describe(name, help, "histogram");
}

static void print_label(const char *key, const char *value)
{
	printf("%s=\"", key);
	for (; *value; value++) {
		if (strchr("\\\"", *value))
			putchar('\\');
		putchar(*value);
	}
	putchar('"');
}

void sample(const char *name, const char *const *labels, char *value)
{
	char *full_name = format(PREFIX "%s", name);
	const char *const *label;

	if (as_json) {
		json_open(NULL, '{');
		json_string("name", full_name);
		json_open("labels", '{');
		for (label = labels; *label; label += 2)
			json_string(label[0], label[1]);
		json_close();
		json_digits("value", value);
		json_close();
	} else {
		fputs(full_name, stdout);
		for (label = labels; *label; label += 2) {
			putchar(label == labels ? '{' : ',');
			print_label(label[0], label[1]);
		}
		printf("%s %s\n", *labels ? "}" : "", value);
	}
	free(full_name);
	free(value);
}
