// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/tree.h"

#define FILE_MAX	65536	/* the largest page */

bool tree_is_copy;

/* Returns a copy of one component of a path; 0 is the last. */
char *path_part(const char *path, unsigned int from_end)
{
	const char *end = path + strlen(path), *slash;

	while ((slash = memrchr(path, '/', end - path)) && from_end--)
		end = slash;
	path = slash ? slash + 1 : path;
	return must(strndup(path, end - path));
}

/* Returns a copy of all but the last component. */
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

/* Like tree_find(), but takes @folder literally, since a name may hold what is special there. */
void tree_find_in(glob_t *found, const char *folder, const char *pattern)
{
	char *quoted = must(calloc(2, strlen(folder) + 1)), *to = quoted;

	for (; *folder; *to++ = *folder++)
		if (strchr("\\*?[]{},", *folder))
			*to++ = '\\';
	tree_find(found, "%s/%s", quoted, pattern);
	free(quoted);
}

size_t tree_count(const char *folder, const char *pattern)
{
	glob_t found;
	size_t count;

	tree_find_in(&found, folder, pattern);
	count = found.gl_pathc;
	globfree(&found);
	return count;
}

static int vopen(int flags, const char *fmt, va_list args)
{
	char *path = vformat(fmt, args);
	int fd = open(path, flags | O_CLOEXEC);

	free(path);
	return fd;
}

/* Returns a copy of a file's text without its last newline, or NULL with errno set. */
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

/* Returns the number that a file begins with, or -1 with errno set. */
long tree_read_number(const char *folder, const char *file)
{
	char *text = tree_read("%s/%s", folder, file);
	long number = text ? strtol(text, NULL, 0) : -1;

	free(text);
	return number;
}

/* Copies the rest of the line that has @label. The copy is empty if there is no such line. */
char *tree_read_after(const char *folder, const char *file, const char *label)
{
	char *text = tree_read("%s/%s", folder, file), *found = text_after(text, label, "\n");

	free(text);
	return found;
}

bool tree_reads(const char *folder, const char *file, const char *value)
{
	char *text = tree_read("%s/%s", folder, file);
	bool same = text && !strcmp(text, value);

	free(text);
	return same;
}

/*
 * Reads the rest of @file, appends a zero byte, and closes the file. Returns NULL with errno set on
 * an error.
 */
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
	warnx("cannot %s /%s: %s%s", action, shown(path + (*path == '/')), strerror(error),
	      error == EACCES && geteuid() ? "; run this as root" : "");
	funlockfile(stderr);
	return -1;
}

/* Returns 0 only if all that was written is on the disk. */
static int close_file(FILE *file)
{
	bool failed = fflush(file) || ferror(file) || fsync(fileno(file));

	return fclose(file) || failed ? -1 : 0;
}

/*
 * Opens a draft that only root can read. tree_publish() renames it, so that the file appears whole
 * or not at all. Both report their errors.
 */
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
	int err = close_file(draft) || rename(name, path) ? tree_fail("write", path) : 0;

	if (err)
		unlink(name);
	free(name);
	return err;
}

/* Replaces a file by @size bytes, in the same way. */
int tree_save(const char *path, mode_t mode, const void *data, size_t size)
{
	FILE *draft = tree_draft(path);

	if (!draft)
		return -1;
	fchmod(fileno(draft), mode);
	fwrite(data, 1, size, draft);
	return tree_publish(draft, path);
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
