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
 * @errors: how many have been reported
 */
struct source {
	const char *path;
	char *text;
	bool exposed;
	unsigned int errors;
};

/* The value of a key, and its line. @text is NULL if the key was not set. */
struct setting {
	char *text;
	unsigned int line;
};

/* Any text may be a misplaced secret, so messages quote only what has been accepted as a name. */
PRINTF(3, 4) void complain(struct source *source, unsigned int line, const char *fmt, ...);
void complain_of_key(struct source *source, unsigned int line, const char *key, const char *value,
		     const char *known);

int text_take(struct source *source, const char *bytes, size_t size);
char *text_next_item(char **list, const char *separators);

#endif
