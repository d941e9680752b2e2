// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/tree.h"
#include "saved.h"

#define DEPTH_MAX	64

/* Debian's folder and upstream's. Some rtslib releases save in one and restore from the other. */
static const char *const folders[] = { "etc/rtslib-fb-target", "etc/target", NULL };

unsigned int saved_line(const char *text, const char *place)
{
	unsigned int line = 1;

	while (text < place)
		line += *text++ == '\n';
	return line;
}

/* Sets @saved->root, or else returns the fault. */
static char *parse(struct saved *saved, size_t size)
{
	struct json_tokener *parser = must(json_tokener_new_ex(DEPTH_MAX));
	struct json_object *root;
	size_t end;

	json_tokener_set_flags(parser, JSON_TOKENER_STRICT);
	root = json_tokener_parse_ex(parser, saved->text, size);
	end = json_tokener_get_parse_end(parser);
	json_tokener_free(parser);
	if (json_object_is_type(root, json_type_object) && end == size) {
		saved->root = root;
		return NULL;
	}
	json_object_put(root);
	return format("%s is not valid JSON on line %u", saved->path,
		      saved_line(saved->text, saved->text + end));
}

/* A dangling link may lead to a file system that is not mounted yet. */
static bool dangles(const char *path)
{
	struct stat info;

	return !lstat(path, &info) && !tree_has(path);
}

static void read_folder(const char *folder, void (*visit)(const struct saved *saved, void *data),
			void *data)
{
	char *path = format("/%s/saveconfig.json", folder), *text, *fault;
	int fd = open(path + 1, O_RDONLY | O_NONBLOCK | O_CLOEXEC), error;
	struct saved saved = { path };
	size_t size;

	text = fd < 0 ? NULL : tree_read_stream(must(fdopen(fd, "r")), &size);
	error = errno;
	if (text || error != ENOENT || dangles(path + 1) || dangles(folder)) {
		saved.text = text;
		fault = text ? parse(&saved, size) :
			       format("%s cannot be read (%s)", path, strerror(error));
		saved.fault = fault;
		visit(&saved, data);
		json_object_put(saved.root);
		free(fault);
	}
	free(text);
	free(path);
}

void saved_read(void (*visit)(const struct saved *saved, void *data), void *data)
{
	const char *const *folder;

	for (folder = folders; *folder; folder++)
		read_folder(*folder, visit, data);
}
