/* SPDX-License-Identifier: GPL-2.0 */
/* The text of a file of either format: its lines, its blanks, and complaints about it. */
#ifndef _FILE_TEXT_H
#define _FILE_TEXT_H

#include "lib/tree.h"

/**
 * struct source - a file that is being read
 * @path: as it was given
 * @text: a copy to cut up, in which lines end in a line feed alone
 * @exposed: someone else may read the file
 * @warnings: collects the warnings
 * @errors: how many have been reported
 */
struct source {
	const char *path;
	char *text;
	bool exposed;
	FILE *warnings;
	unsigned int errors;
};

/**
 * struct setting - a key of the file
 * @text: its value, or NULL if it was not set
 * @line: its line
 * @comment: the comment after the value, with its first character, or NULL
 */
struct setting {
	char *text;
	unsigned int line;
	const char *comment;
};

/* Any text may be a misplaced secret, so messages quote only what has been accepted as a name. */
PRINTF(3, 4) void complain(struct source *source, unsigned int line, const char *fmt, ...);
void complain_of_key(struct source *source, unsigned int line, const char *key, const char *value,
		     const char *known);
/* These warn of what is valid, but probably not meant. */
PRINTF(3, 4) void caution(struct source *source, unsigned int line, const char *fmt, ...);
void caution_of_semicolon(struct source *source, const struct setting *list);

int text_take(struct source *source, const char *bytes, size_t size);
char *text_next_item(char **list, const char *separators);
char *text_lost_item(const struct setting *list, const char *separators);

#endif
