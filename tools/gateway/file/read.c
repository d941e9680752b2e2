// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "file/cluster.h"
#include "file/legacy.h"
#include "file/names.h"
#include "file/read.h"
#include "file/sections.h"

#define FILE_MAX	(4 << 20)

static int load(struct config *config, struct source *source)
{
	FILE *file = fopen(source->path, "re");
	struct stat status;
	int error;

	if (!file) {
		warn("cannot read %s", source->path);
		return -1;
	}
	config->text = must(malloc(FILE_MAX + 1));
	config->size = fread(config->text, 1, FILE_MAX, file);
	error = ferror(file) || fstat(fileno(file), &status) ? errno : feof(file) ? 0 : EFBIG;
	fclose(file);
	if (error) {
		warnx("cannot read %s: %s", source->path, strerror(error));
		return -1;
	}
	config->text = must(realloc(config->text, config->size + 1));
	config->text[config->size] = '\0';
	source->exposed = status.st_mode & 0044 ||
			  (status.st_uid && status.st_uid != geteuid());
	return text_take(source, config->text, config->size);
}

/* Links are not followed, so that the file is found again after one has been changed. */
static char *absolute(const char *path)
{
	char *folder = *path == '/' ? NULL : getcwd(NULL, 0);
	char *whole = folder ? format("%s/%s", folder[1] ? folder : "", path) : must(strdup(path));

	free(folder);
	return whole;
}

static const struct gateway *gateway_named(const struct config *config, const char *name,
					   size_t len)
{
	size_t i;

	for (i = 0; i < config->gateway_count; i++)
		if (strlen(config->gateways[i].name) == len &&
		    !strncasecmp(config->gateways[i].name, name, len))
			return &config->gateways[i];
	return NULL;
}

struct config *config_read(const char *path)
{
	struct config *config = must(calloc(1, sizeof(*config)));
	struct source source = { path };
	struct utsname machine;
	int err = load(config, &source);
	size_t size;

	source.warnings = must(open_memstream(&config->warnings, &size));
	uname(&machine);
	names_learn_policy();
	if (!err && sections_are_in(source.text))
		cluster_parse(&source, config);
	else if (!err)
		legacy_parse(&source, config, machine.nodename);
	fclose(source.warnings);
	free(source.text);
	if (err || source.errors) {
		config_free(config);
		return NULL;
	}
	config_make_index(config);
	config->path = absolute(path);
	config->self = gateway_named(config, machine.nodename, strlen(machine.nodename)) ?:
		       gateway_named(config, machine.nodename, strcspn(machine.nodename, "."));
	return config;
}
