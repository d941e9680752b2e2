// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "saved.h"
#include "tree.h"

#define SAVED_NAME	"saveconfig.json"
#define DEPTH_MAX	64
#define WORD_MAX	32	/* longer than any string that is looked for */

/* Debian's, and everyone else's. Some releases save in one and restore from the other. */
static const char *const folders[] = { "etc/rtslib-fb-target", "etc/target", NULL };

/* A reader of JSON. Its functions return whether the text is well-formed so far. */
struct scan {
	FILE *file;
	int next;
	unsigned int line;
	unsigned int filter_line;	/* of the first source filter, or 0 */
};

static int take(struct scan *scan)
{
	int c = scan->next;

	scan->line += c == '\n';
	scan->next = getc(scan->file);
	return c;
}

/* Takes the next character if it is in @set. */
static bool accept_any(struct scan *scan, const char *set)
{
	return scan->next > 0 && strchr(set, scan->next) && take(scan);
}

static bool accept_run(struct scan *scan, const char *set)
{
	bool any = false;

	while (accept_any(scan, set))
		any = true;
	return any;
}

static bool accept_token(struct scan *scan, const char *token)
{
	accept_run(scan, " \t\r\n");
	return accept_any(scan, token);
}

/* The character after a backslash, '?' for one that no word of interest has, or EOF. */
static int scan_escape(struct scan *scan)
{
	char digits[5] = "";
	int i;

	if (!accept_any(scan, "u"))
		return accept_any(scan, "\"\\/bfnrt") ? '?' : EOF;
	for (i = 0; i < 4; i++) {
		if (!isxdigit(scan->next))
			return EOF;
		digits[i] = take(scan);
	}
	i = strtol(digits, NULL, 16);
	return i > ' ' && i < 0x7f ? i : '?';
}

/* From after the opening quote. @word gets the beginning. */
static bool scan_string(struct scan *scan, char *word)
{
	size_t len = 0;

	while (!accept_any(scan, "\"")) {
		int c = accept_any(scan, "\\") ? scan_escape(scan) : take(scan);

		if (c < ' ')
			return false;
		if (len < WORD_MAX - 1)
			word[len++] = c;
	}
	word[len] = '\0';
	return true;
}

static bool scan_literal(struct scan *scan, const char *rest)
{
	while (*rest && scan->next == *rest) {
		take(scan);
		rest++;
	}
	return !*rest;
}

static bool scan_number(struct scan *scan)
{
	static const char digits[] = "0123456789";

	accept_any(scan, "-");
	if (!accept_any(scan, "0") && !accept_run(scan, digits))
		return false;
	if (accept_any(scan, ".") && !accept_run(scan, digits))
		return false;
	if (!accept_any(scan, "eE"))
		return true;
	accept_any(scan, "+-");
	return accept_run(scan, digits);
}

static bool scan_value(struct scan *scan, unsigned int depth, char *word);

/* From after the opening brace. A filter counts wherever it is, not only in a TPG or an ACL. */
static bool scan_object(struct scan *scan, unsigned int depth)
{
	if (accept_token(scan, "}"))
		return true;
	do {
		char key[WORD_MAX], value[WORD_MAX] = "";

		if (!accept_token(scan, "\"") || !scan_string(scan, key) ||
		    !accept_token(scan, ":") || !scan_value(scan, depth, value))
			return false;
		if (!strcmp(key, "allowed_sources") && strcmp(value, "any"))
			scan->filter_line = scan->filter_line ?: scan->line;
	} while (accept_token(scan, ","));
	return accept_token(scan, "}");
}

static bool scan_array(struct scan *scan, unsigned int depth)
{
	char word[WORD_MAX];

	if (accept_token(scan, "]"))
		return true;
	do {
		if (!scan_value(scan, depth, word))
			return false;
	} while (accept_token(scan, ","));
	return accept_token(scan, "]");
}

/* Only a string changes @word. */
static bool scan_value(struct scan *scan, unsigned int depth, char *word)
{
	if (depth > DEPTH_MAX)
		return false;
	if (accept_token(scan, "{"))
		return scan_object(scan, depth + 1);
	if (accept_any(scan, "["))
		return scan_array(scan, depth + 1);
	if (accept_any(scan, "\""))
		return scan_string(scan, word);
	if (accept_any(scan, "t"))
		return scan_literal(scan, "rue");
	if (accept_any(scan, "f"))
		return scan_literal(scan, "alse");
	return accept_any(scan, "n") ? scan_literal(scan, "ull") : scan_number(scan);
}

static char *examine(FILE *file, const char *path)
{
	struct scan scan = { file, getc(file), 1 };
	bool whole = accept_token(&scan, "{") && scan_object(&scan, 0);

	accept_run(&scan, " \t\r\n");
	if (ferror(file))
		return format("/%s cannot be read (%m), and may set allowed_sources", path);
	if (scan.filter_line)
		return format("/%s sets allowed_sources on line %u, which the in-tree driver %s",
			      path, scan.filter_line, "would ignore");
	if (!whole || scan.next != EOF)
		return format("/%s is not valid JSON on line %u, and may set allowed_sources",
			      path, scan.line);
	return NULL;
}

/* It may lead to a file system that is not mounted yet. */
static bool dangles(const char *path)
{
	struct stat info;

	return !lstat(path, &info) && !tree_has(path);
}

static char *examine_folder(const char *folder)
{
	char *path = format("%s/" SAVED_NAME, folder), *why = NULL;
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC), error = errno;

	if (fd >= 0) {
		FILE *file = must(fdopen(fd, "r"));

		why = examine(file, path);
		fclose(file);
	} else if (error != ENOENT || dangles(path) || dangles(folder)) {
		why = format("/%s cannot be read (%s), and may set allowed_sources", path,
			     strerror(error));
	}
	free(path);
	return why;
}

/* Why the in-tree driver must not serve what is saved, or NULL if it may. The caller frees it. */
char *saved_needs_ours(void)
{
	const char *const *folder;
	char *why = NULL;

	for (folder = folders; *folder && !why; folder++)
		why = examine_folder(*folder);
	return why;
}
