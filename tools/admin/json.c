// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "json.h"

static unsigned int depth;
static bool needs_comma;

static void quote(const char *text)
{
	putchar('"');
	for (; *text; text++) {
		if ((unsigned char)*text < ' ')
			printf("\\u%04x", *text);
		else if (*text == '"' || *text == '\\')
			printf("\\%c", *text);
		else
			putchar(*text);
	}
	putchar('"');
}

static void begin(const char *key)
{
	if (needs_comma)
		putchar(',');
	needs_comma = true;
	if (key) {
		quote(key);
		putchar(':');
	}
}

void json_open(const char *key, char bracket)
{
	begin(key);
	putchar(bracket);
	needs_comma = false;
	depth++;
}

void json_close(char bracket)
{
	putchar(bracket);
	needs_comma = --depth;
	if (!depth)
		putchar('\n');
}

/* @text is UTF-8, as all is that the module or shown() has escaped, or NULL. */
void json_string(const char *key, const char *text)
{
	begin(key);
	if (text)
		quote(text);
	else
		fputs("null", stdout);
}

void json_number(const char *key, double value)
{
	begin(key);
	printf("%.15g", value);
}

/* For counters, which a double would round. */
void json_digits(const char *key, const char *digits)
{
	begin(key);
	fputs(digits, stdout);
}

void json_bool(const char *key, bool value)
{
	json_digits(key, value ? "true" : "false");
}
