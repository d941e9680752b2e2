// SPDX-License-Identifier: GPL-2.0
/*
 * tcm-iscsi load
 *
 * modprobe runs it while the target core waits inside a mkdir in configfs. So it
 * must neither look there, nor wait for a lock whose holder might.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <json-c/json.h>
#include <json-c/json_visit.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "choice.h"
#include "command.h"
#include "dbroot.h"
#include "lib/json.h"
#include "lib/module.h"
#include "lib/record.h"
#include "lib/tree.h"
#include "load.h"

#define FALLBACK_FILE	RUN_DIR "/fallback"
#define FILTER		"allowed_sources"
#define DEPTH_MAX	64

/* Counts the FILTER keys up to the first one that is not "any", wherever in the file that is. */
static int find_filter(struct json_object *value, int flags, struct json_object *parent,
		       const char *key, size_t *index, void *count)
{
	if (flags == JSON_C_VISIT_SECOND || !key || strcmp(key, FILTER))
		return JSON_C_VISIT_RETURN_CONTINUE;
	++*(unsigned int *)count;
	if (json_object_get_string_len(value) == strlen("any") &&
	    !strcmp(json_object_get_string(value), "any"))
		return JSON_C_VISIT_RETURN_CONTINUE;
	return JSON_C_VISIT_RETURN_ERROR;
}

static unsigned int line_at(const char *text, const char *place)
{
	unsigned int line = 1;

	while (text < place)
		line += *text++ == '\n';
	return line;
}

/* json-c keeps the order of keys but not their lines, so the line is found by counting. */
static unsigned int line_of_filter(const char *text, unsigned int count)
{
	const char *place = text;

	while (count--)
		place = strstr(place + 1, "\"" FILTER "\"") ?: place;
	return line_at(text, place);
}

static char *examine(FILE *file, const char *path)
{
	struct json_tokener *parser;
	struct json_object *root;
	unsigned int count = 0;
	size_t size, end;
	char *text = tree_read_stream(file, &size), *why = NULL;

	if (!text)
		return format("/%s cannot be read (%m), and may set " FILTER, path);
	parser = must(json_tokener_new_ex(DEPTH_MAX));
	json_tokener_set_flags(parser, JSON_TOKENER_STRICT);
	root = json_tokener_parse_ex(parser, text, size);
	end = json_tokener_get_parse_end(parser);
	if (!json_object_is_type(root, json_type_object) || end != size)
		why = format("/%s is not valid JSON on line %u, and may set " FILTER, path,
			     line_at(text, text + end));
	else if (json_c_visit(root, 0, find_filter, &count))
		why = format("/%s sets " FILTER " on line %u, which the in-tree driver %s", path,
			     line_of_filter(text, count), "would ignore");
	json_object_put(root);
	json_tokener_free(parser);
	free(text);
	return why;
}

/* A dangling link may lead to a file system that is not mounted yet. */
static bool dangles(const char *path)
{
	struct stat info;

	return !lstat(path, &info) && !tree_has(path);
}

static char *examine_folder(const char *folder)
{
	char *path = format("%s/saveconfig.json", folder), *why = NULL;
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC), error = errno;

	if (fd >= 0)
		why = examine(must(fdopen(fd, "r")), path);
	else if (error != ENOENT || dangles(path) || dangles(folder))
		why = format("/%s cannot be read (%s), and may set allowed_sources", path,
			     strerror(error));
	free(path);
	return why;
}

/*
 * Returns why the in-tree driver must not serve the saved configuration, or NULL if it may. The
 * caller frees the result.
 */
static char *saved_needs_ours(void)
{
	/* Some releases of rtslib save in Debian's folder and restore from upstream's. */
	return examine_folder("etc/rtslib-fb-target") ?: examine_folder("etc/target");
}

/* Returns NULL, or why the driver does not load, which the caller frees. */
static char *try_to_load(const struct driver *driver)
{
	int err = module_load(driver->module, NULL, true);

	return err ? module_explain(driver->module, err) : NULL;
}

/* The kernel's log needs no daemon. It refuses a line of more than about 1,000 bytes. */
static void log_to_kernel(int level, const char *what, const char *why)
{
	char *line = format("<%d>tcm-iscsi: %s: %.800s\n", LOG_DAEMON | level, what, why);

	warnx("%s: %s", what, why);
	tree_write(line, "dev/kmsg");
	free(line);
}

static void save_fallback(const char *cause, const char *obstacle)
{
	char *text = format("cause=%s\nobstacle=%s\n", cause, obstacle ?: "");

	mkdir(RUN_DIR, 0755);
	tree_save(FALLBACK_FILE, 0644, text, strlen(text));
	free(text);
}

void fallback_forget(void)
{
	unlink(FALLBACK_FILE);
}

static void fall_back(const char *cause)
{
	char *obstacle = saved_needs_ours() ?: try_to_load(&in_tree_driver);

	log_to_kernel(LOG_ERR, "tcm_iscsi does not load", cause);
	if (obstacle)
		log_to_kernel(LOG_ERR, "the iSCSI targets stay down", obstacle);
	else
		log_to_kernel(LOG_WARNING, "the in-tree driver serves instead",
			      "no saved target sets allowed_sources");
	save_fallback(cause, obstacle);
	free(obstacle);
}

/* Adds to the output of "status" whether the last boot had to fall back, and why. */
void fallback_show(bool json)
{
	const struct driver *serving = driver_serving();
	const char *cause, *obstacle;
	struct record record;
	bool current;

	record_parse(&record, tree_read(FALLBACK_FILE));
	cause = record_get(&record, "cause");
	obstacle = record_get(&record, "obstacle");
	current = *cause && choice_get() == &our_driver &&
		  (serving ? serving == &in_tree_driver : *obstacle);
	if (json && current) {
		json_open("fallback", '{');
		json_string("cause", cause);
		json_string("down_because", serving ? NULL : obstacle);
		json_close();
	} else if (json) {
		json_string("fallback", NULL);
	} else if (current) {
		printf("tcm_iscsi is chosen, but did not load: %s\n", cause);
		if (serving)
			puts("The in-tree driver serves instead. Do not save the configuration.");
		else
			printf("THE TARGETS STAY DOWN: %s\n", obstacle);
	}
	record_free(&record);
}

static int print_dry_run(bool json)
{
	char *obstacle = saved_needs_ours();
	int status = obstacle ? EXIT_FAILURE : EXIT_SUCCESS;

	if (json) {
		json_open(NULL, '{');
		json_string("down_because", obstacle);
		json_close();
	} else if (obstacle) {
		printf("Without tcm_iscsi the targets would stay down: %s\n", obstacle);
	} else {
		puts("Without tcm_iscsi the in-tree driver would serve.");
	}
	free(obstacle);
	return status;
}

int load_command(const struct options *opts)
{
	const struct driver *serving = driver_serving();
	char *cause;

	if (opts->dry_run)
		return print_dry_run(opts->json);
	if (opts->root)
		errx(EXIT_USAGE, "with --root, load can only do a --dry-run");
	if (geteuid())
		errx(EXIT_FAILURE, "run this as root");
	/* Targets without reservations are better than none, so a failure stops nothing. */
	dbroot_prepare_standard();
	if (!serving && choice_get() == &in_tree_driver) {
		driver_load(&in_tree_driver, NULL);
	} else if (!serving) {
		cause = try_to_load(&our_driver);
		if (driver_serving() == &our_driver)
			fallback_forget();
		else
			fall_back(cause ?: "it has another fabric= than \"" FABRIC "\"");
		free(cause);
	}

	serving = driver_serving();
	if (opts->json) {
		json_open(NULL, '{');
		json_string("driver", serving ? serving->name : NULL);
		fallback_show(true);
		json_close();
	}
	return serving ? EXIT_SUCCESS : EXIT_FAILURE;
}
