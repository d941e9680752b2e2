// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi metrics */
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"
#include "drain.h"
#include "driver.h"
#include "lun_metrics.h"
#include "portal.h"
#include "sample.h"

static const struct session_metric {
	const char *name, *key, *help;
	bool milliseconds;
} session_metrics[] = {
	{ "session_commands_total", "commands", "SCSI commands received" },
	{ "session_responses_total", "responses", "SCSI commands answered" },
	{ "session_read_bytes_total", "read_bytes", "Data read by the initiator" },
	{ "session_written_bytes_total", "written_bytes", "Data written by the initiator" },
	{ "session_digest_errors_total", "digest_errors", "PDUs with a bad digest" },
	{ "session_timeouts_total", "timeouts", "Connections that timed out" },
	{ "session_throttled_seconds_total", "throttled_ms", "Time waited for rate limits", true },
	{ "session_queue_depth", "queue_depth", "Size of the command window" },
	{ "session_commands_in_flight", "in_flight", "Commands not answered yet" },
	{ "session_oldest_command_seconds", "oldest_ms", "Age of the oldest of those", true },
	{}
};

static void gauge(const char *name, const char *help, size_t value)
{
	sample_describe(name, help);
	sample(name, (const char *[]){ NULL }, format("%zu", value));
}

static void session_sample(const struct session_metric *metric, const struct session *sess)
{
	unsigned long long value = record_number(&sess->stats, metric->key);
	char *id = format("%u", sess->id);
	const char *const labels[] = {
		"session", id,
		"initiator", record_get(&sess->info, "initiator"),
		"target", record_get(&sess->info, "target"),
		"tpgt", record_get(&sess->info, "tpgt"),
		NULL
	};

	sample(metric->name, labels,
	       metric->milliseconds ? format("%.3f", value / 1e3) : format("%llu", value));
	free(id);
}

/* Prints a sample for each of @files in each target's fabric_statistics. */
static void target_counters(const char *name, const char *help, const char *label,
			    const char *files)
{
	glob_t found;
	char *path;

	sample_describe(name, help);
	tree_find(&found, TARGET_DIR "/%s/*/fabric_statistics/%s", driver_require_ours(), files);
	for_each_path(path, &found) {
		char *target = path_part(path, 3), *text = tree_read("%s", path);
		const char *const labels[] = {
			"target", shown(target), label, basename(path), NULL
		};

		if (text)
			sample(name, labels, format("%llu", strtoull(text, NULL, 10)));
		free(text);
		free(target);
	}
	globfree(&found);
}

static void portal_sample(const char *name, const char *path, bool value)
{
	char *target = path_part(path, 3), *tpg = path_part(path, 2);
	char *tag = format("%lu", strtoul(tpg + strlen("tpgt_"), NULL, 0));

	sample(name, (const char *[]){
		"target", shown(target), "tpgt", tag, "portal", shown(basename(path)), NULL
	}, format("%d", value));
	free(tag);
	free(tpg);
	free(target);
}

static void portal_metrics(void)
{
	struct records states;
	glob_t found;
	char *path;

	gauge("drained", "Whether the whole server is drained", drain_state() == DRAINED);
	portal_states_read(&states);
	portals_find(&found, driver_require_ours());
	sample_describe("portal_open", "Whether the portal takes logins");
	for_each_path(path, &found)
		portal_sample("portal_open", path,
			      tree_reads(path, "../../enable", "1") &&
			      !portal_is_drained(portal_state_find(&states, path)));
	sample_describe("portal_drained", "Whether the portal is drained");
	for_each_path(path, &found)
		portal_sample("portal_drained", path,
			      portal_is_drained(portal_state_find(&states, path)));
	globfree(&found);
	records_free(&states);
}

static void module_metrics(void)
{
	const struct session_metric *metric;
	const struct session *sess;
	struct sessions list;

	sessions_read(&list);
	gauge("sessions", "Normal sessions", list.count);
	for (metric = session_metrics; metric->name; metric++) {
		sample_describe(metric->name, metric->help);
		for_each_session(sess, &list)
			session_sample(metric, sess);
	}
	lun_metrics(&list);
	sessions_free(&list);
	portal_metrics();
	target_counters("logins_total", "Logins by outcome", "outcome",
			"iscsi_login_stats/{accepts,redirects,*_fails}");
	target_counters("errors_total", "Errors of a target's sessions", "kind",
			"iscsi_sess_err/*_errors");
}

static void print_metrics(bool json)
{
	bool loaded = driver_our_fabric();

	samples_begin(json);
	gauge("up", "Whether the module is loaded", loaded);
	if (loaded)
		module_metrics();
	samples_end();
}

/*
 * A collector never sees half of the file. Its user may own the folder, so the draft is always a
 * new file and never a link that was left there.
 */
static int replace_file(const char *path, bool json)
{
	char *draft = format("%s.new", path);
	struct stat old;
	int fd, err = 0;

	if (!lstat(path, &old) && !S_ISREG(old.st_mode))
		errx(EXIT_FAILURE, "%s is no regular file", shown(path));
	unlink(draft);
	fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
	if (fd < 0 || fchmod(fd, 0644) || dup2(fd, STDOUT_FILENO) < 0) {
		err = tree_fail("write", path);
	} else {
		print_metrics(json);
		if (fflush(stdout) || ferror(stdout) || rename(draft, path)) {
			err = tree_fail("write", path);
			unlink(draft);
		}
	}
	free(draft);
	return err;
}

int metrics_command(const struct options *opts)
{
	if (opts->output)
		return replace_file(opts->output, opts->json) ? EXIT_FAILURE : EXIT_SUCCESS;
	print_metrics(opts->json);
	return EXIT_SUCCESS;
}
