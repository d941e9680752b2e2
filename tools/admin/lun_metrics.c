// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "lib/text.h"
#include "lun.h"
#include "lun_metrics.h"
#include "sample.h"

static const struct host_metric {
	const char *name, *key, *help;
} host_metrics[] = {
	{ "host_sessions", "sessions", "Sessions of the host" },
	{ "host_segments_sent_total", "segments_sent", "TCP segments with data sent to the host" },
	{ "host_retransmits_total", "retransmits", "TCP segments that were sent again" },
	{ "host_segments_received_total", "segments_received", "TCP segments with data received" },
	{ "host_out_of_order_total", "out_of_order", "TCP segments that came after a gap" },
	{ "host_uncounted_luns_total", "uncounted_luns", "LUNs that got no counters" },
	{}
};

static const struct {
	const char *name, *help;
} counter_metrics[LUN_COUNTERS] = {
	[COMMANDS] = { "lun_commands_total", "SCSI commands that have ended" },
	[READ_BYTES] = { "lun_read_bytes_total", "Data read by the host" },
	[WRITTEN_BYTES] = { "lun_written_bytes_total", "Data written by the host" },
	[THROTTLED_NS] = { "lun_throttled_seconds_total", "Time held back by rate limits" },
	[IN_FLIGHT] = { "lun_commands_in_flight", "Commands that have not ended" },
};

static char *seconds(unsigned long long ns)
{
	return format("%llu.%09llu", ns / 1000000000, ns % 1000000000);
}

/* @more has up to four further labels, with keys and values in turn, and then NULL. */
static void host_sample(const char *name, const struct record *host, const char *const *more,
			char *value)
{
	const char *labels[15] = {
		"initiator", record_get(host, "initiator"), "target", record_get(host, "target"),
		"tpgt", record_get(host, "tpgt")
	};
	int i;

	for (i = 0; more && more[i]; i++)
		labels[6 + i] = more[i];
	sample(name, labels, value);
}

/* @key and @text are one more label, and @bound is a bucket's. Each may be NULL. */
static void lun_sample(const char *name, const struct lun *lun, const char *key, const char *text,
		       const char *bound, char *value)
{
	char number[24];

	snprintf(number, sizeof(number), "%llu", lun->number);
	host_sample(name, lun->host, (const char *[]){
		"lun", number, "backstore", lun->backstore, key, text, bound ? "le" : NULL, bound,
		NULL
	}, value);
}

static void print_hosts(const struct records *hosts, const struct sessions *sessions)
{
	const struct host_metric *metric;
	const struct session *sess;
	const struct record *host;
	double rtt;

	for (metric = host_metrics; metric->name; metric++) {
		sample_describe(metric->name, metric->help);
		for_each_record(host, hosts)
			host_sample(metric->name, host, NULL,
				    format("%llu", record_number(host, metric->key)));
	}
	sample_describe("host_rtt_seconds", "Longest round-trip time of the host's connections");
	for_each_record(host, hosts) {
		rtt = -1;
		for_each_session(sess, sessions)
			if (sess->tcp.count && session_is_of(sess, host))
				rtt = MAX(rtt, session_rtt(sess));
		if (rtt >= 0)
			host_sample("host_rtt_seconds", host, NULL, format("%.6f", rtt));
	}
}

static void print_counters(const struct luns *list)
{
	const struct lun *lun;
	int i;

	for (i = 0; i < LUN_COUNTERS; i++) {
		sample_describe(counter_metrics[i].name, counter_metrics[i].help);
		for_each_lun(lun, list)
			lun_sample(counter_metrics[i].name, lun, NULL, NULL, NULL,
				   i == THROTTLED_NS ? seconds(lun->counters[i]) :
						       format("%llu", lun->counters[i]));
	}
	sample_describe("lun_stalled_seconds", "Age of the oldest command in a stalled backstore");
	for_each_lun(lun, list)
		lun_sample("lun_stalled_seconds", lun, NULL, NULL, NULL,
			   format("%.3f", lun->stalled_ms / 1e3));
	/* An alert on an increase needs the zeros that come before the first error. */
	sample_describe("lun_errors_total", "Commands that have failed, by kind");
	for_each_lun(lun, list)
		for (i = 0; i < ERROR_KINDS; i++)
			lun_sample("lun_errors_total", lun, "kind", error_names[i], NULL,
				   format("%llu", lun->errors[i]));
}

/* Without all of its buckets, a histogram still has its sum and its count. */
static void print_histogram(const struct lun *lun, int op, enum phase phase)
{
	const char *operation = operation_names[op];
	unsigned long long count = 0;
	char name[64], bound[24];
	int i;

	snprintf(name, sizeof(name), "lun_%s_seconds_bucket", phase_names[phase]);
	for (i = 0; !lun->lacks_buckets && i < BUCKETS - 1; i++) {
		count += lun->histograms->buckets[op][phase][i];
		snprintf(bound, sizeof(bound), "%g", FIRST_BUCKET * (1 << 2 * i));
		lun_sample(name, lun, "operation", operation, bound, format("%llu", count));
	}
	lun_sample(name, lun, "operation", operation, "+Inf", format("%llu", lun->executed[op]));
	snprintf(name, sizeof(name), "lun_%s_seconds_sum", phase_names[phase]);
	lun_sample(name, lun, "operation", operation, NULL, seconds(lun->ns[op][phase]));
	snprintf(name, sizeof(name), "lun_%s_seconds_count", phase_names[phase]);
	lun_sample(name, lun, "operation", operation, NULL, format("%llu", lun->executed[op]));
}

static void print_histograms(const struct luns *list, enum phase phase, const char *name,
			     const char *help)
{
	const struct lun *lun;
	int op;

	sample_describe_histogram(name, help);
	for_each_lun(lun, list)
		for (op = 0; op < OPERATIONS; op++)
			if (lun->executed[op])
				print_histogram(lun, op, phase);
}

void lun_metrics(const struct sessions *sessions)
{
	struct luns list;

	if (!luns_read(&list, &(struct options){}, true))
		return;
	print_hosts(&list.hosts, sessions);
	print_counters(&list);
	print_histograms(&list, BACKSTORE, "lun_backstore_seconds", "Time in the backstore");
	print_histograms(&list, WAIT, "lun_wait_seconds", "Time waited before the backstore");
	luns_free(&list);
}
