// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi luns */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/json.h"
#include "lib/text.h"
#include "lun.h"
#include "rates.h"
#include "watch.h"

/* In the load, moving this much data weighs as much as one command. */
#define BYTES_PER_COMMAND	32768

struct snapshot {
	struct luns luns;
	struct sessions sessions;
};

/**
 * struct host - what the LUNs of one host share; a figure that is not known is NAN
 * @known: the rest has been filled in
 * @rtt_ms: the longest round-trip time of its live connections
 * @retransmitted: the percentage of the segments to it that were sent again
 * @out_of_order: the percentage of those from it that came after a gap
 * @rates: its rate limits
 */
struct host {
	bool known;
	double rtt_ms, retransmitted, out_of_order;
	struct rates rates;
};

/**
 * struct row - a LUN, as it is shown
 * @lun: its totals
 * @old: its totals at the beginning of the period, which may all be 0
 * @host: its host
 * @seconds: the length of the period, or 1 if totals are shown
 */
struct row {
	const struct lun *lun, *old;
	const struct host *host;
	double seconds;
};

static double per_second(const struct row *row, enum lun_counter counter)
{
	return watch_change(row->old->counters[counter], row->lun->counters[counter]) /
	       row->seconds;
}

/* Returns the mean in the period for the operations from @first to @last, or NAN without any. */
static double mean_ms(const struct row *row, enum phase phase, int first, int last)
{
	double ns = 0, count = 0;

	for (; first <= last; first++) {
		count += watch_change(row->old->executed[first], row->lun->executed[first]);
		ns += watch_change(row->old->ns[first][phase], row->lun->ns[first][phase]);
	}
	return count ? ns / count / 1e6 : NAN;
}

static double load_of(const struct row *row)
{
	return per_second(row, COMMANDS) +
	       (per_second(row, READ_BYTES) + per_second(row, WRITTEN_BYTES)) / BYTES_PER_COMMAND;
}

static int descending(double a, double b)
{
	return (a < b) - (a > b);
}

/* A LUN that stands still has no load, but it is the one that is being looked for. */
static int by_load(const void *first, const void *second)
{
	const struct row *a = first, *b = second;

	return descending(!!a->lun->stalled_ms, !!b->lun->stalled_ms) ?:
	       descending(load_of(a), load_of(b)) ?:
	       descending(a->lun->counters[IN_FLIGHT], b->lun->counters[IN_FLIGHT]) ?:
	       (a->lun > b->lun) - (a->lun < b->lun);
}

static void measure_host(struct host *host, const struct record *name, const struct snapshot *now,
			 const struct snapshot *before)
{
	static const char *const keys[] = {
		"retransmits", "segments_sent", "out_of_order", "segments_received"
	};
	const struct session *sess, *old;
	double sums[4] = {};
	int i;

	*host = (struct host){ true, NAN };
	for_each_session(sess, &now->sessions) {
		if (!sess->tcp.count || !session_is_of(sess, name))
			continue;
		if (!(host->rtt_ms > session_rtt(sess) * 1e3))
			host->rtt_ms = session_rtt(sess) * 1e3;
		old = before ? sessions_find(&before->sessions, sess->id) : NULL;
		for (i = 0; i < 4; i++)
			sums[i] += watch_change(old ? session_segments(old, keys[i]) : 0,
						session_segments(sess, keys[i]));
	}
	host->retransmitted = sums[1] ? 100 * sums[0] / sums[1] : NAN;
	host->out_of_order = sums[3] ? 100 * sums[2] / sums[3] : NAN;
	rates_read(&host->rates, name, "initiator");
}

static void json_latency(const struct row *row, int first, int last)
{
	json_number("wait_ms", mean_ms(row, WAIT, first, last));
	json_number("backstore_ms", mean_ms(row, BACKSTORE, first, last));
}

static void json_row(const struct row *row, bool watching)
{
	const struct lun *lun = row->lun;
	int i;

	json_open(NULL, '{');
	json_string("initiator", record_get(lun->host, "initiator"));
	json_string("target", record_get(lun->host, "target"));
	json_count("tpgt", record_number(lun->host, "tpgt"));
	json_count("lun", lun->number);
	json_string("backstore", lun->backstore);
	json_count("sessions", record_number(lun->host, "sessions"));
	for (i = COMMANDS; i <= WRITTEN_BYTES; i++)
		json_count(lun_counter_names[i], lun->counters[i]);
	json_count("in_flight", lun->counters[IN_FLIGHT]);
	json_count("stalled_ms", lun->stalled_ms);
	json_count("throttled_ms", lun->counters[THROTTLED_NS] / 1000000);
	json_open("errors", '{');
	for (i = 0; i < ERROR_KINDS; i++)
		json_count(error_names[i], lun->errors[i]);
	json_close();
	json_latency(row, 0, OPERATIONS - 1);
	json_open("operations", '{');
	for (i = 0; i < OPERATIONS; i++) {
		json_open(operation_names[i], '{');
		json_count("commands", lun->executed[i]);
		json_latency(row, i, i);
		json_close();
	}
	json_close();
	json_number("rtt_ms", row->host->rtt_ms);
	json_number("retransmitted_percent", row->host->retransmitted);
	json_number("out_of_order_percent", row->host->out_of_order);
	json_open("limits", '{');
	for (i = 0; i < RATE_COUNT; i++)
		json_number(rate_names[i],
			    (double)rates_of_lun(&row->host->rates, i, lun->number) ?: NAN);
	json_close();
	if (watching) {
		json_open("per_second", '{');
		for (i = COMMANDS; i <= WRITTEN_BYTES; i++)
			json_number(lun_counter_names[i], per_second(row, i));
		json_close();
	}
	json_close();
}

static void print_json(const struct row *rows, bool watching)
{
	json_open(NULL, '[');
	for (; rows->lun; rows++)
		json_row(rows, watching);
	json_close();
}

static void print_figure(const char *heading, double value)
{
	if (isnan(value))
		printf(" %*s", (int)strlen(heading), "-");
	else
		printf(" %*.1f", (int)strlen(heading), value);
}

/* Returns the kinds that have any errors, as in "no_space=3,medium=1". The caller frees it. */
static char *errors_text(const struct lun *lun)
{
	char *text = NULL, *longer;
	int i;

	for (i = 0; i < ERROR_KINDS; i++) {
		if (!lun->errors[i])
			continue;
		longer = format("%s%s%s=%llu", text ?: "", text ? "," : "", error_names[i],
				lun->errors[i]);
		free(text);
		text = longer;
	}
	return text ?: format("0");
}

/* The columns for stalls and for rate limits are there only if a row has something in them. */
static void print_table(const struct row *rows, bool watching)
{
	int name_width = strlen("BACKSTORE"), errors_width = strlen("ERRORS");
	bool stalled = false, throttled = false;
	const char *unit = watching ? "/S" : "";
	const struct row *row;
	char *errors;

	for (row = rows; row->lun; row++) {
		errors = errors_text(row->lun);
		errors_width = MAX(errors_width, (int)strlen(errors));
		name_width = MAX(name_width, (int)strlen(row->lun->backstore));
		stalled |= row->lun->stalled_ms > 0;
		throttled |= per_second(row, THROTTLED_NS) > 0;
		free(errors);
	}
	printf("%-*s LUN %*s%s %*s%s %*s%s IN_FLIGHT%s%s", name_width, "BACKSTORE",
	       watching ? 8 : 10, "COMMANDS", unit, watching ? 7 : 9, "READ_MB", unit,
	       watching ? 8 : 10, "WRITE_MB", unit, stalled ? " STALLED_MS" : "",
	       throttled ? " THROTTLED_MS" : "");
	printf(" BACKSTORE_MS WAIT_MS RTT_MS RETRANS%% GAPS%% %-*s INITIATOR TARGET,TPG\n",
	       errors_width, "ERRORS");

	for (row = rows; row->lun; row++) {
		const struct lun *lun = row->lun;

		printf("%-*s %3llu %10.0f %9.1f %10.1f %9llu", name_width, lun->backstore,
		       lun->number, per_second(row, COMMANDS), per_second(row, READ_BYTES) / 1e6,
		       per_second(row, WRITTEN_BYTES) / 1e6, lun->counters[IN_FLIGHT]);
		if (stalled)
			printf(" %10llu", lun->stalled_ms);
		if (throttled)
			printf(" %12.0f", per_second(row, THROTTLED_NS) / 1e6);
		print_figure("BACKSTORE_MS", mean_ms(row, BACKSTORE, 0, OPERATIONS - 1));
		print_figure("WAIT_MS", mean_ms(row, WAIT, 0, OPERATIONS - 1));
		print_figure("RTT_MS", row->host->rtt_ms);
		print_figure("RETRANS%", row->host->retransmitted);
		print_figure("GAPS%", row->host->out_of_order);
		errors = errors_text(lun);
		printf(" %-*s %s %s,%s\n", errors_width, errors, record_get(lun->host, "initiator"),
		       record_get(lun->host, "target"), record_get(lun->host, "tpgt"));
		free(errors);
	}
}

static void print(const struct options *opts, const void *later, const void *earlier)
{
	const struct snapshot *now = later, *before = earlier;
	struct host *host, *hosts = must(calloc(now->luns.hosts.count + 1, sizeof(*hosts)));
	struct row *rows = must(calloc(now->luns.count + 1, sizeof(*rows))), *row = rows;
	static const struct lun unused;
	const struct lun *lun;

	for_each_lun(lun, &now->luns) {
		host = &hosts[lun->host - now->luns.hosts.all];
		if (!host->known)
			measure_host(host, lun->host, now, before);
		*row++ = (struct row){
			lun, (before ? luns_find(&before->luns, lun) : NULL) ?: &unused, host,
			before ? now->luns.time - before->luns.time : 1
		};
	}
	qsort(rows, now->luns.count, sizeof(*rows), by_load);
	(opts->json ? print_json : print_table)(rows, before);
	for (host = hosts; host < hosts + now->luns.hosts.count; host++)
		rates_free(&host->rates);
	free(hosts);
	free(rows);
}

static void *take(const struct options *opts)
{
	struct snapshot *snapshot = must(malloc(sizeof(*snapshot)));

	luns_require(&snapshot->luns, opts);
	sessions_read(&snapshot->sessions);
	return snapshot;
}

static void release(void *data)
{
	struct snapshot *snapshot = data;

	luns_free(&snapshot->luns);
	sessions_free(&snapshot->sessions);
	free(snapshot);
}

int luns_command(const struct options *opts)
{
	return watch_run(opts, &(struct watch_ops){ take, print, release });
}
