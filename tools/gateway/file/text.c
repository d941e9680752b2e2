// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "file/text.h"

#define LETTERS		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

void complain(struct source *source, unsigned int line, const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	fprintf(stderr, "%s:%u: ", source->path, line);
	vfprintf(stderr, fmt, args);
	fputc('\n', stderr);
	va_end(args);
	source->errors++;
}

/* A secret on a line of its own reads as a key if it has "=" in it, as base64 does at its end. */
void complain_of_key(struct source *source, unsigned int line, const char *key, const char *value,
		     const char *known)
{
	if (!key[strspn(key, LETTERS "_-")] && !strchr("=\n", *value))
		complain(source, line, "unknown key \"%.40s\"; expected %s", key, known);
	else
		complain(source, line, "unknown key; expected %s", known);
}

void caution(struct source *source, unsigned int line, const char *fmt, ...)
{
	va_list args;

	va_start(args, fmt);
	fprintf(source->warnings, "%s:%u: warning: ", source->path, line);
	vfprintf(source->warnings, fmt, args);
	fputc('\n', source->warnings);
	va_end(args);
}

void caution_of_semicolon(struct source *source, const struct setting *list)
{
	caution(source, list->line, "\";\" begins a comment, so the rest is ignored; %s",
		"put commas between the items");
}

/* Fills in @source->text. */
int text_take(struct source *source, const char *bytes, size_t size)
{
	char *to = must(calloc(size + 1, 1));
	unsigned int line = 1;
	size_t i;

	source->text = to;
	for (i = 0; i < size; i++) {
		if (!bytes[i]) {
			complain(source, line,
				 "a zero byte, as in UTF-16; save the file as UTF-8");
			return -1;
		}
		if (bytes[i] == '\r' && (bytes[i + 1] == '\n' || bytes[i + 1] == '\r'))
			continue;
		*to = bytes[i] == '\r' ? '\n' : bytes[i];
		line += *to++ == '\n';
	}
	return 0;
}

/* Cuts the next item off @list, or returns NULL. Blanks separate items too. */
char *text_next_item(char **list, const char *separators)
{
	char *item = text_skip_blanks(*list), *end;

	while (*item && strchr(separators, *item))
		item = text_skip_blanks(item + 1);
	for (end = item; !strchr(separators, *end) && !text_blank(end);)
		end++;
	*list = *end ? end + (text_blank(end) ?: 1) : end;
	*end = '\0';
	return *item ? item : NULL;
}

/*
 * Someone may have put semicolons between the items of @list. This returns a copy of the first
 * word after one, or NULL.
 */
char *text_lost_item(const struct setting *list, const char *separators)
{
	char *copy, *rest, *item;

	if (!list->comment || *list->comment != ';')
		return NULL;
	copy = must(strdup(list->comment + 1));
	rest = copy;
	item = text_next_item(&rest, separators);
	item = item ? must(strdup(item)) : NULL;
	free(copy);
	return item;
}
