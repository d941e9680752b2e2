// SPDX-License-Identifier: GPL-2.0
/*
 * tcm-iscsi load
 *
 * modprobe runs it while the target core waits inside a mkdir in configfs. So it
 * must neither look there, nor wait for a lock whose holder might.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "choice.h"
#include "command.h"
#include "dbroot.h"
#include "fallback.h"
#include "json.h"
#include "record.h"
#include "saved.h"
#include "tree.h"

#define FALLBACK_FILE	RUN_DIR "/fallback"

/* In the kernel's log, which needs no daemon. It refuses a line of about 1,000 bytes. */
static void announce(int level, const char *what, const char *why)
{
	char *line = format("<%d>tcm-iscsi: %s: %.800s\n", LOG_DAEMON | level, what, why);

	warnx("%s: %s", what, why);
	tree_write(line, "dev/kmsg");
	free(line);
}

static void remember(const char *cause, const char *obstacle)
{
	FILE *file;

	mkdir(RUN_DIR, 0755);
	file = fopen(FALLBACK_FILE, "we");
	if (file)
		fprintf(file, "cause=%s\nobstacle=%s\n", cause, obstacle ?: "");
	if (!file || tree_close(file))
		tree_fail("write", FALLBACK_FILE);
}

void fallback_forget(void)
{
	unlink(FALLBACK_FILE);
}

static void fall_back(const char *cause)
{
	char *obstacle = saved_needs_ours() ?: driver_try(&in_tree_driver, NULL);

	announce(LOG_ERR, "tcm_iscsi does not load", cause);
	if (obstacle)
		announce(LOG_ERR, "the iSCSI targets stay down", obstacle);
	else
		announce(LOG_WARNING, "the in-tree driver serves instead",
			 "no saved target sets allowed_sources");
	remember(cause, obstacle);
	free(obstacle);
}

/* Adds to the output of status. */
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
		json_close('}');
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

static int foretell(bool json)
{
	char *obstacle = saved_needs_ours();
	int status = obstacle ? EXIT_FAILURE : EXIT_SUCCESS;

	if (json) {
		json_open(NULL, '{');
		json_string("down_because", obstacle);
		json_close('}');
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
		return foretell(opts->json);
	if (opts->root)
		errx(EXIT_USAGE, "with --root, load can only do a --dry-run");
	if (geteuid())
		errx(EXIT_FAILURE, "run this as root");
	/* Targets without reservations are better than none, so a failure stops nothing. */
	dbroot_prepare_standard();
	if (!serving && choice_get() == &in_tree_driver) {
		driver_load(&in_tree_driver, NULL);
	} else if (!serving) {
		cause = driver_try(&our_driver, NULL);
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
		json_close('}');
	}
	return serving ? EXIT_SUCCESS : EXIT_FAILURE;
}
