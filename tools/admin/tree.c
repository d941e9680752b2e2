// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "name/escape.h"
#include "tree.h"

#define FILE_MAX	65536	/* the largest page */

bool tree_is_copy;

void *must(void *allocated)
{
	if (!allocated)
		errx(EXIT_FAILURE, "out of memory");
	return allocated;
}

static char *vformat(const char *fmt, va_list args)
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

/* Escaped as the module does it. The result lasts for three more calls. */
const char *shown(const char *text)
{
	static char ring[4][PATH_MAX];
	static unsigned int turn;

	return tcmi_escape(ring[turn++ % 4], sizeof(*ring), text, strlen(text));
}

/* A copy of one component; 0 is the last. */
char *path_part(const char *path, unsigned int from_end)
{
	const char *end = path + strlen(path), *slash;

	while ((slash = memrchr(path, '/', end - path)) && from_end--)
		end = slash;
	path = slash ? slash + 1 : path;
	return must(strndup(path, end - path));
}

/* A copy of all but the last component. */
char *path_parent(const char *path)
{
	return must(strndup(path, strrchr(path, '/') - path));
}

bool tree_has(const char *path)
{
	return !access(path, F_OK);
}

static int by_version(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

/* Finds what a pattern matches, with session9 before session10. Release it with globfree(). */
void tree_find(glob_t *found, const char *fmt, ...)
{
	va_list args;
	char *pattern;

	va_start(args, fmt);
	pattern = vformat(fmt, args);
	va_end(args);
	memset(found, 0, sizeof(*found));
	if (glob(pattern, GLOB_NOSORT | GLOB_BRACE, NULL, found) == GLOB_NOSPACE)
		must(NULL);
	if (found->gl_pathc)
		qsort(found->gl_pathv, found->gl_pathc, sizeof(char *), by_version);
	free(pattern);
}

static int vopen(int flags, const char *fmt, va_list args)
{
	char *path = vformat(fmt, args);
	int fd = open(path, flags | O_CLOEXEC);

	free(path);
	return fd;
}

/* A copy of a file's text less its last newline, or NULL with errno set. */
char *tree_read(const char *fmt, ...)
{
	char text[FILE_MAX];
	va_list args;
	ssize_t len;
	int fd;

	va_start(args, fmt);
	fd = vopen(O_RDONLY, fmt, args);
	va_end(args);
	if (fd < 0)
		return NULL;
	len = read(fd, text, sizeof(text));
	close(fd);
	return len < 0 ? NULL : must(strndup(text, len - (len && text[len - 1] == '\n')));
}

/* All that is left of @file, which it closes, and then a zero byte. NULL with errno set. */
char *tree_read_stream(FILE *file, size_t *size)
{
	size_t room = BUFSIZ, len = 0;
	char *data = NULL;
	bool failed;

	do {
		room *= 2;
		data = must(realloc(data, room + 1));
		len += fread(data + len, 1, room - len, file);
	} while (len == room);
	failed = ferror(file);
	fclose(file);
	if (failed) {
		free(data);
		return NULL;
	}
	data[len] = '\0';
	if (size)
		*size = len;
	return data;
}

char *tree_read_whole(const char *path, size_t *size)
{
	FILE *file = fopen(path, "re");

	return file ? tree_read_stream(file, size) : NULL;
}

/* Adds no newline, which would become part of a secret. Returns 0, or -1 with errno set. */
int tree_write(const char *value, const char *fmt, ...)
{
	va_list args;
	ssize_t len;
	int fd;

	va_start(args, fmt);
	fd = vopen(O_WRONLY | O_TRUNC, fmt, args);
	va_end(args);
	if (fd < 0)
		return -1;
	len = write(fd, value, strlen(value));
	close(fd);
	return len < 0 ? -1 : 0;
}

/* Reports errno and returns -1. Threads may call it. */
int tree_fail(const char *action, const char *path)
{
	int error = errno;

	flockfile(stderr);
	warnx("cannot %s /%s: %s%s", action, shown(path), strerror(error),
	      error == EACCES && geteuid() ? "; run this as root" : "");
	funlockfile(stderr);
	return -1;
}

/* Returns 0 only if all that was written is on the disk. */
int tree_close(FILE *file)
{
	bool failed = fflush(file) || ferror(file) || fsync(fileno(file));

	return fclose(file) || failed ? -1 : 0;
}

/* Begins a file that only root can read, and that appears whole or not at all. Reports errors. */
FILE *tree_draft(const char *path)
{
	char *draft = format("%s.new", path);
	int fd = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

	free(draft);
	if (fd >= 0)
		return must(fdopen(fd, "w"));
	tree_fail("write", path);
	return NULL;
}

int tree_publish(FILE *draft, const char *path)
{
	char *name = format("%s.new", path);
	int err = tree_close(draft) || rename(name, path) ? tree_fail("write", path) : 0;

	if (err)
		unlink(name);
	free(name);
	return err;
}

/* Removes a file and its draft, if they exist. */
int tree_discard(const char *path)
{
	char *draft = format("%s.new", path);

	if (tree_has(draft))
		unlink(draft);
	free(draft);
	return tree_has(path) && unlink(path) ? tree_fail("remove", path) : 0;
}
