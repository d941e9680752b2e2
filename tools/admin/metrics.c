// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi metrics */
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "driver.h"
#include "lib/json.h"
#include "lib/tree.h"
#include "session.h"

#define PREFIX	"tcm_iscsi_"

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

static bool as_json;

static void describe(const char *name, const char *help)
{
	if (!as_json)
		printf("# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", name, help, name,
		       strstr(name, "_total") ? "counter" : "gauge");
}

static void print_label(const char *key, const char *value)
{
	printf("%s=\"", key);
	for (; *value; value++) {
		if (strchr("\\\"", *value))
			putchar('\\');
		putchar(*value);
	}
	putchar('"');
}

/* Prints one sample, and frees @value. @labels has keys and escaped values in turn, then NULL. */
static void sample(const char *name, const char *const *labels, char *value)
{
	char *full_name = format(PREFIX "%s", name);
	const char *const *label;

	if (as_json) {
		json_open(NULL, '{');
		json_string("name", full_name);
		json_open("labels", '{');
		for (label = labels; *label; label += 2)
			json_string(label[0], label[1]);
		json_close();
		json_digits("value", value);
		json_close();
	} else {
		fputs(full_name, stdout);
		for (label = labels; *label; label += 2) {
			putchar(label == labels ? '{' : ',');
			print_label(label[0], label[1]);
		}
		printf("%s %s\n", *labels ? "}" : "", value);
	}
	free(full_name);
	free(value);
}

static void gauge(const char *name, const char *help, size_t value)
{
	describe(name, help);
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

	describe(name, help);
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

static void module_metrics(void)
{
	const struct session_metric *metric;
	const struct session *sess;
	struct sessions list;

	sessions_read(&list);
	gauge("sessions", "Normal sessions", list.count);
	for (metric = session_metrics; metric->name; metric++) {
		describe(metric->name, metric->help);
		for_each_session(sess, &list)
			session_sample(metric, sess);
	}
	sessions_free(&list);
	target_counters("logins_total", "Logins by outcome", "outcome",
			"iscsi_login_stats/{accepts,redirects,*_fails}");
	target_counters("errors_total", "Errors of a target's sessions", "kind",
			"iscsi_sess_err/*_errors");
}

int metrics_command(const struct options *opts)
{
	bool loaded = driver_our_fabric();

	as_json = opts->json;
	if (as_json)
		json_open(NULL, '[');
	gauge("up", "Whether the module is loaded", loaded);
	if (loaded)
		module_metrics();
	if (as_json)
		json_close();
	return EXIT_SUCCESS;
}
