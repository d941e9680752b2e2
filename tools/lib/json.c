// SPDX-License-Identifier: GPL-2.0
#include <json-c/json.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/json.h"
#include "lib/text.h"

#define DEPTH_MAX	8
#define STYLE		JSON_C_TO_STRING_NOSLASHESCAPE

/* The objects and arrays that are open, from the outermost inwards. */
static struct json_object *stack[DEPTH_MAX];
static unsigned int depth;

static void add(const char *key, struct json_object *value)
{
	struct json_object *parent = stack[depth - 1];

	if (key ? json_object_object_add(parent, key, value) : json_object_array_add(parent, value))
		must(NULL);
}

void json_open(const char *key, char bracket)
{
	stack[depth] = must(bracket == '{' ? json_object_new_object() : json_object_new_array());
	if (depth)
		add(key, stack[depth]);
	depth++;
}

void json_close(void)
{
	if (--depth)
		return;
	puts(must((char *)json_object_to_json_string_ext(*stack, STYLE)));
	json_object_put(*stack);
}

void json_string(const char *key, const char *text)
{
	add(key, text ? must(json_object_new_string(text)) : NULL);
}

void json_number(const char *key, double value)
{
	char digits[32];

	snprintf(digits, sizeof(digits), "%.15g", value);
	if (isnan(value))
		add(key, NULL);
	else
		json_digits(key, digits);
}

void json_count(const char *key, unsigned long long value)
{
	add(key, must(json_object_new_uint64(value)));
}

void json_digits(const char *key, const char *digits)
{
	add(key, must(json_object_new_double_s(atof(digits), digits)));
}

void json_boolean(const char *key, bool value)
{
	add(key, must(json_object_new_boolean(value)));
}
