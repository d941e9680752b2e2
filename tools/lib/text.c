// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/text.h"
#include "name/name.h"

void *must(void *allocated)
{
	if (!allocated)
		errx(EXIT_FAILURE, "out of memory");
	return allocated;
}

const char *shown(const char *text)
{
	static char ring[4][PATH_MAX];
	static unsigned int turn;

	return tcmi_escape(ring[turn++ % 4], sizeof(*ring), text, strlen(text));
}

char *vformat(const char *fmt, va_list args)
{
	char *text;

	return must(vasprintf(&text, fmt, args) < 0 ? NULL : text);
}

char *format(const char *fmt, ...)
{
	va_list args;
	char *text;

	va_start(args, fmt);
	text = vformat(fmt, args);
	va_end(args);
	return text;
}

char *text_after(const char *text, const char *label, const char *ends)
{
	const char *start = strstr(text ?: "", label);

	start = start ? start + strlen(label) : "";
	return must(strndup(start, strcspn(start, ends)));
}

char *text_lower(const char *text)
{
	char *copy = must(strdup(text)), *next;

	for (next = copy; *next; next++)
		*next = tolower((unsigned char)*next);
	return copy;
}

/* Editors and web pages leave the Unicode blanks behind. The last is also the byte-order mark. */
static const char *const blanks[] = {
	" ", "\t", "\f", "\v", "\u00a0", "\u2007", "\u2009", "\u200b", "\u202f", "\u3000", "\ufeff",
};

size_t text_blank(const char *text)
{
	size_t i;

	for (i = 0; i < sizeof(blanks) / sizeof(*blanks); i++)
		if (*text == *blanks[i] && !strncmp(text, blanks[i], strlen(blanks[i])))
			return strlen(blanks[i]);
	return 0;
}

char *text_skip_blanks(const char *text)
{
	while (text_blank(text))
		text += text_blank(text);
	return (char *)text;
}

char *text_trim(char *text)
{
	char *end, *next;

	while (text_blank(text) || (*text && strchr("\r\n", *text)))
		text += text_blank(text) ?: 1;
	for (end = next = text; *(next = text_skip_blanks(next));)
		if (!strchr("\r\n", *next++))
			end = next;
	*end = '\0';
	return text;
}

double option_number(const char *option, char *text, double min, bool whole)
{
	char *end;
	double value = strtod(text_trim(text), &end);

	if (end == text || *end || !(value >= min && value <= 1e6) ||
	    (whole && value != (int)value))
		errx(EXIT_USAGE, "--%s takes a %snumber from %g to 1000000, not \"%s\"", option,
		     whole ? "whole " : "", min, shown(text));
	return value;
}
