// SPDX-License-Identifier: GPL-2.0
/*
 * tcm-iscsi load
 *
 * modprobe runs it while the target core waits inside a mkdir in configfs. So it
 * must neither look there, nor wait for a lock whose holder might.
 */
#include <err.h>
#include <json-c/json.h>
#include <json-c/json_visit.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "backstores.h"
#include "choice.h"
#include "command.h"
#include "dbroot.h"
#include "lib/json.h"
#include "lib/module.h"
#include "lib/record.h"
#include "lib/tree.h"
#include "load.h"
#include "saved.h"

#define FALLBACK_FILE	RUN_DIR "/fallback"
#define FILTER		"allowed_sources"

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

/* json-c keeps the order of keys but not their lines, so the line is found by counting. */
static unsigned int line_of_filter(const char *text, unsigned int count)
{
	const char *place = text;

	while (count--)
		place = strstr(place + 1, "\"" FILTER "\"") ?: place;
	return saved_line(text, place);
}

static void examine(const struct saved *saved, void *data)
{
	unsigned int count = 0;
	char **why = data;

	if (*why)
		return;
	if (saved->fault)
		*why = format("%s, and may set " FILTER, saved->fault);
	else if (json_c_visit(saved->root, 0, find_filter, &count))
		*why = format("%s sets " FILTER " on line %u, which the in-tree driver %s",
			      saved->path, line_of_filter(saved->text, count), "would ignore");
}

/*
 * Returns why the in-tree driver must not serve the saved configuration, or NULL if it may. The
 * caller frees the result.
 */
static char *saved_needs_ours(void)
{
	char *why = NULL;

	saved_read(examine, &why);
	return why;
}

/* Returns NULL, or why the module does not load, which the caller frees. */
static char *try_to_load(const char *module, const char *parameters)
{
	int err = module_load(module, parameters, true);

	return err ? module_explain(module, err) : NULL;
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
	char *obstacle = saved_needs_ours() ?: try_to_load(in_tree_driver.module, NULL);

	log_to_kernel(LOG_ERR, "tcm_iscsi does not load", cause);
	if (obstacle)
		log_to_kernel(LOG_ERR, "the iSCSI targets stay down", obstacle);
	else
		log_to_kernel(LOG_WARNING, "the in-tree driver serves instead",
			      "no saved target sets allowed_sources");
	save_fallback(cause, obstacle);
	free(obstacle);
}

/* The file stays when someone has loaded a driver by hand since, or has chosen another. */
static bool is_current(const struct record *record)
{
	const struct driver *serving = driver_serving();

	return *record_get(record, "cause") && choice_get() == &our_driver &&
	       (serving ? serving == &in_tree_driver : *record_get(record, "obstacle"));
}

bool fallback_happened(void)
{
	struct record record;
	bool current;

	record_parse(&record, tree_read(FALLBACK_FILE));
	current = is_current(&record);
	record_free(&record);
	return current;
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
	current = is_current(&record);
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

/* The target core asks once for each stock module, so a second call must change nothing. */
static int load_backend(bool json)
{
	const char *const *module;
	char *cause = NULL;
	int err = 0;

	if (!backend_serving() && backend_chosen() == &our_backend) {
		cause = try_to_load(our_backend.modules[0], our_backend.parameters);
		if (!cause && !backend_serving())
			cause = format("it is loaded with a prefix= already");
	}
	if (cause) {
		log_to_kernel(LOG_ERR, "tcm_disk does not load, so the stock backstores serve",
			      cause);
		mkdir(RUN_DIR, 0755);
		tree_save(BACKEND_FALLBACK, 0644, cause, strlen(cause));
		free(cause);
	}
	for (module = stock_backend.modules; *module; module++)
		if (backend_serving() != &our_backend)
			err |= driver_load(&(struct driver){ *module, *module }, NULL);
	if (json) {
		json_open(NULL, '{');
		backstores_show(true);
		json_close();
	}
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}

int load_command(const struct options *opts)
{
	const struct driver *serving = driver_serving();
	char *cause;

	if (opts->args[0] && (opts->dry_run || strcasecmp(text_trim(opts->args[0]), "backstores")))
		errx(EXIT_USAGE, "usage: tcm-iscsi load [--dry-run | backstores]");
	if (opts->dry_run)
		return print_dry_run(opts->json);
	if (opts->root)
		errx(EXIT_USAGE, "with --root, load can only do a --dry-run");
	if (geteuid())
		errx(EXIT_FAILURE, "run this as root");
	if (opts->args[0])
		return load_backend(opts->json);
	/* Targets without reservations are better than none, so a failure stops nothing. */
	dbroot_prepare_standard();
	if (!serving && choice_get() == &in_tree_driver) {
		driver_load(&in_tree_driver, NULL);
	} else if (!serving) {
		cause = try_to_load(our_driver.module, NULL);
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
