// SPDX-License-Identifier: GPL-2.0
/*
 * tcm-iscsi drain
 *
 * Without a redirect the portals are removed. Sessions outlive their portal,
 * unlike a disabled TPG, and initiators retry a closed port, unlike a refusal.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"
#include "drain.h"
#include "driver.h"
#include "json.h"
#include "plan.h"
#include "session.h"
#include "tree.h"

#define POLL_SECONDS	0.1
#define CLOSE_SECONDS	10

/* Keeps a second switch or drain out until this process ends. */
void lock_configuration(void)
{
	int fd;

	mkdir(RUN_DIR, 0755);
	fd = open(RUN_DIR "/lock", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	if (fd < 0)
		err(EXIT_FAILURE, "%s", geteuid() ? "run this as root" : "/" RUN_DIR "/lock");
	if (flock(fd, LOCK_EX | LOCK_NB))
		errx(EXIT_FAILURE, "another switch or drain is running");
}

/* The file has a path and a value for each step, each ended by a zero byte; a portal has "". */
static int remember(const struct plan *undo)
{
	FILE *file = fopen(DRAIN_FILE ".new", "we");
	const struct step *step;

	if (!file)
		return tree_fail("write", DRAIN_FILE);
	for_each_step(step, undo)
		fprintf(file, "%s%c%s%c", step->path, 0, step->value ?: "", 0);
	if (tree_close(file) || rename(DRAIN_FILE ".new", DRAIN_FILE))
		return tree_fail("write", DRAIN_FILE);
	return 0;
}

static int recall(struct plan *undo)
{
	FILE *file = fopen(DRAIN_FILE, "re");
	char *path = NULL, *value = NULL;
	size_t path_size, value_size;

	if (!file)
		return tree_fail("read", DRAIN_FILE);
	while (getdelim(&path, &path_size, 0, file) > 0 &&
	       getdelim(&value, &value_size, 0, file) > 0) {
		char *parent = must(strndup(path, basename(path) - path));

		/* Its TPG may have been deleted since. */
		if (tree_has(parent))
			plan_add(undo, *value ? STEP_VALUE : STEP_PORTAL, path,
				 *value ? must(strdup(value)) : NULL);
		free(parent);
	}
	free(path);
	free(value);
	fclose(file);
	return 0;
}

static int reopen(void)
{
	struct plan undo = {};
	int err;

	if (!tree_has(DRAIN_FILE))
		return 0;
	err = recall(&undo) ?: plan_build(&undo, 0);
	plan_free(&undo);
	return err ?: unlink(DRAIN_FILE);
}

static int find_entrances(struct plan *undo, const char *fabric, bool redirect)
{
	glob_t found;
	char *path;
	int err = 0;

	tree_find(&found, TARGET_DIR "/%s/*/tpgt_*/%s", fabric,
		  redirect ? "attrib/redirect_{address,permanent}" : "np/*");
	for_each_path(path, &found) {
		char *value = redirect ? tree_read("%s", path) : NULL;

		if (redirect && !value)
			err = tree_fail("read", path);
		else
			plan_add(undo, redirect ? STEP_VALUE : STEP_PORTAL, path, value);
	}
	globfree(&found);
	return err;
}

/* A redirect is made temporary, or initiators would not come back. */
static int shut_entrance(const struct step *step, const char *redirect)
{
	if (!redirect)
		return rmdir(step->path) ? tree_fail("remove", step->path) : 0;
	if (!strcmp(basename(step->path), "redirect_permanent"))
		redirect = "0";
	if (!tree_write(redirect, "%s", step->path))
		return 0;
	if (errno != EINVAL && errno != E2BIG)
		return tree_fail("write", step->path);
	warnx("--redirect takes HOST:PORT with IPv6 in [], not \"%s\"", shown(redirect));
	return -1;
}

static int shut(const char *fabric, const char *redirect)
{
	const struct step *step;
	struct plan undo = {};
	int err;

	err = find_entrances(&undo, fabric, redirect) ?: remember(&undo);
	for_each_step(step, &undo)
		err = err ?: shut_entrance(step, redirect);
	plan_free(&undo);
	if (err)
		reopen();
	return err;
}

/*
 * Ends the sessions in the way @how until none is left or @seconds are over, and
 * returns how many are left, or -1. A login that was under way may yet add one.
 */
static long end_sessions(const char *how, double seconds, bool quiet)
{
	double deadline = monotonic_time() + seconds;
	const struct session *sess;
	size_t left = 0, last = 0;
	unsigned int next_id = 0;
	struct sessions list;
	int err = 0;

	for (;; last = left) {
		sessions_read(&list);
		left = list.count;
		for_each_session(sess, &list) {
			if (sess->id < next_id)
				continue;
			err = err ?: session_end(sess, how);
			next_id = sess->id + 1;
		}
		sessions_free(&list);
		if (err)
			return err;
		if (left && left != last && !quiet) {
			printf("Sessions left: %zu, waiting for their %s\n", left, how);
			fflush(stdout);
		}
		if (!left || monotonic_time() >= deadline)
			return left;
		sleep_for(POLL_SECONDS);
	}
}

static int report(const struct options *opts, size_t closed, size_t left)
{
	if (opts->json) {
		json_open(NULL, '{');
		json_bool("drained", !opts->undo);
		json_number("closed", closed);
		json_number("left", left);
		json_close('}');
	} else if (opts->undo) {
		puts("Open for logins.");
	} else if (left) {
		printf("Sessions that still wait for a backstore: %zu\n", left);
	} else {
		puts("Drained. Do not save the configuration before \"tcm-iscsi drain --undo\".");
	}
	return left ? EXIT_FAILURE : EXIT_SUCCESS;
}

int drain_command(const struct options *opts)
{
	long closed, left;

	if (opts->redirect &&
	    (opts->undo || !*opts->redirect || !strcasecmp(opts->redirect, "none")))
		errx(EXIT_USAGE, "--redirect takes HOST:PORT, and does not go with --undo");
	lock_configuration();
	if (opts->undo)
		return reopen() ? EXIT_FAILURE : report(opts, 0, 0);

	if (tree_has(DRAIN_FILE))
		warnx("logins are turned away already, in the way that was asked for first");
	else if (shut(driver_require_ours(), opts->redirect))
		return EXIT_FAILURE;
	closed = end_sessions("logout", opts->timeout, opts->json);
	left = closed > 0 ? end_sessions("close", CLOSE_SECONDS, opts->json) : closed;
	return left < 0 ? EXIT_FAILURE : report(opts, closed, left);
}
