// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi sessions */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "driver.h"
#include "filter.h"
#include "lib/json.h"
#include "lib/text.h"
#include "lun.h"
#include "rates.h"
#include "watch.h"

static const struct counter {
	const char *key;
	const char *total_heading, *rate_heading;
	double unit;
} counters[] = {
	{ "commands", "COMMANDS", "COMMANDS/S", 1 },
	{ "read_bytes", "READ_MB", "READ_MB/S", 1e6 },
	{ "written_bytes", "WRITE_MB", "WRITE_MB/S", 1e6 },
	{}
};

/* A session that has logged in since @before started from zero. */
static double rate(const struct session *sess, const char *key, const struct sessions *now,
		   const struct sessions *before)
{
	const struct session *old = sessions_find(before, sess->id);
	unsigned long long from = old ? record_number(&old->stats, key) : 0;

	return watch_change(from, record_number(&sess->stats, key)) / (now->time - before->time);
}

static void record_object(const char *key, const struct record *record)
{
	json_open(key, '{');
	record_json(record);
	json_close();
}

static void json_connections(const struct session *sess)
{
	const struct record *conn;

	json_open("connections", '[');
	for_each_record(conn, &sess->conns) {
		json_open(NULL, '{');
		record_json(conn);
		record_json(session_tcp(sess, conn));
		json_close();
	}
	json_close();
}

/* The limits for each LUN are text, since they may have exceptions. */
static void json_limits(const struct session *sess)
{
	struct rates rates;
	enum rate rate;
	char *text;

	rates_read(&rates, &sess->info, "acl");
	json_open("limits", '{');
	for (rate = 0; rate < RATE_COUNT; rate++) {
		text = rates_text(&rates, rate);
		if (text && rate < LUN_MAX_IOPS)
			json_digits(rate_names[rate], text);
		else
			json_string(rate_names[rate], text);
		free(text);
	}
	json_close();
	rates_free(&rates);
}

static void print_json(const struct sessions *now, const struct sessions *before)
{
	const struct counter *counter;
	const struct session *sess;

	json_open(NULL, '[');
	for_each_session(sess, now) {
		json_open(NULL, '{');
		json_number("session", sess->id);
		record_json(&sess->info);
		record_json(&sess->chap);
		record_object("params", &sess->params);
		record_object("stats", &sess->stats);
		json_connections(sess);
		json_limits(sess);
		if (before) {
			json_open("per_second", '{');
			for (counter = counters; counter->key; counter++)
				json_number(counter->key, rate(sess, counter->key, now, before));
			json_close();
		}
		json_close();
	}
	json_close();
}

static const char *peer_of(const struct session *sess)
{
	return sess->conns.count ? record_get(sess->conns.all, "peer") : "-";
}

/* Returns the limits in force, as in "max_iops=500", or NULL. The caller frees it. */
static char *limits_text(const struct session *sess)
{
	char *all = NULL, *text, *longer;
	struct rates rates;
	enum rate rate;

	rates_read(&rates, &sess->info, "acl");
	for (rate = 0; rate < RATE_COUNT; rate++) {
		text = rates_text(&rates, rate);
		if (!text)
			continue;
		longer = format("%s%s%s=%s", all ?: "", all ? " " : "", rate_names[rate], text);
		free(text);
		free(all);
		all = longer;
	}
	rates_free(&rates);
	return all;
}

/**
 * struct layout - the columns of the table
 * @peer: the width of PEER
 * @names: the width of the initiator and the target together
 * @throttled: there is THROTTLED_MS
 * @tcp: there are RTT_MS and RETRANSMITS
 * @chap: there is ACCOUNT
 * @limited: there is LIMITS
 *
 * The optional columns follow the names, so that they move no other.
 */
struct layout {
	int peer, names;
	bool throttled, tcp, chap, limited;
};

static char *names_of(const struct session *sess)
{
	return format("%s %s,%s", record_get(&sess->info, "initiator"),
		      record_get(&sess->info, "target"), record_get(&sess->info, "tpgt"));
}

static struct layout lay_out(const struct sessions *now, char **limits)
{
	struct layout layout = { strlen("PEER") };
	const struct session *sess;

	for_each_session(sess, now) {
		const char *account = record_get(&sess->chap, "chap_account");
		char *names = names_of(sess);

		layout.peer = MAX(layout.peer, (int)strlen(peer_of(sess)));
		layout.names = MAX(layout.names, (int)strlen(names));
		layout.throttled |= record_number(&sess->stats, "throttled_ms") > 0;
		layout.tcp |= sess->tcp.count > 0;
		layout.chap |= *account && strcmp(account, "none");
		*limits = limits_text(sess);
		layout.limited |= *limits++ != NULL;
		free(names);
	}
	if (!layout.throttled && !layout.tcp && !layout.chap && !layout.limited)
		layout.names = 0;
	return layout;
}

static void print_optional(const struct layout *layout, const struct session *sess,
			   const struct sessions *before, const char *limits)
{
	const struct session *old = before ? sessions_find(before, sess->id) : NULL;

	if (layout->throttled)
		printf(" %12llu", record_number(&sess->stats, "throttled_ms"));
	if (layout->tcp)
		printf(" %6.1f %11llu", session_rtt(sess) * 1e3,
		       watch_change(old ? session_segments(old, "retransmits") : 0,
				    session_segments(sess, "retransmits")));
	if (layout->chap)
		printf(" %7s", record_get(&sess->chap, "chap_account"));
	if (layout->limited)
		printf(" %s", limits ?: "none");
}

/* The names come late, because they are long and their width on a screen is not their length. */
static void print_table(const struct sessions *now, const struct sessions *before)
{
	char **limits = must(calloc(now->count + 1, sizeof(*limits)));
	struct layout layout = lay_out(now, limits);
	const struct counter *counter;
	const struct session *sess;

	printf("SESSION %-10s %-*s", "STATE", layout.peer, "PEER");
	for (counter = counters; counter->key; counter++)
		printf(" %10s", before ? counter->rate_heading : counter->total_heading);
	printf(" IN_FLIGHT OLDEST_MS %-*s%s%s%s%s\n", layout.names, "INITIATOR TARGET,TPG",
	       layout.throttled ? " THROTTLED_MS" : "", layout.tcp ? " RTT_MS RETRANSMITS" : "",
	       layout.chap ? " ACCOUNT" : "", layout.limited ? " LIMITS" : "");

	for_each_session(sess, now) {
		char *names = names_of(sess);

		printf("%7u %-10s %-*s", sess->id, record_get(&sess->info, "state"), layout.peer,
		       peer_of(sess));
		for (counter = counters; counter->key; counter++)
			printf(" %10.*f", counter->unit > 1,
			       (before ? rate(sess, counter->key, now, before) :
				record_number(&sess->stats, counter->key)) / counter->unit);
		printf(" %9s %9s %-*s", record_get(&sess->stats, "in_flight"),
		       record_get(&sess->stats, "oldest_ms"), layout.names, names);
		print_optional(&layout, sess, before, limits[sess - now->all]);
		putchar('\n');
		free(limits[sess - now->all]);
		free(names);
	}
	free(limits);
}

static void print(const struct options *opts, const void *now, const void *before)
{
	(opts->json ? print_json : print_table)(now, before);
}

static bool uses_any(const struct session *sess, const struct luns *luns)
{
	const struct lun *lun;

	for_each_lun(lun, luns)
		if (lun->in_use && session_is_of(sess, lun->host))
			return true;
	return false;
}

static void *take(const struct options *opts)
{
	struct sessions *list = must(malloc(sizeof(*list)));
	struct session *sess;
	struct luns luns = {};
	size_t kept = 0;

	if (opts->backstore)
		luns_require(&luns, &(struct options){ .backstore = opts->backstore });
	sessions_read(list);
	for_each_session(sess, list) {
		if (filter_name(opts->initiator, &sess->info, "initiator") &&
		    filter_name(opts->target, &sess->info, "target") &&
		    (!opts->backstore || uses_any(sess, &luns)))
			list->all[kept++] = *sess;
		else
			session_free(sess);
	}
	list->count = kept;
	luns_free(&luns);
	return list;
}

static void release(void *list)
{
	sessions_free(list);
	free(list);
}

int sessions_command(const struct options *opts)
{
	driver_require_ours();
	return watch_run(opts, &(struct watch_ops){ take, print, release });
}
