// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi sessions */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "driver.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "session.h"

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
	unsigned long long to = record_number(&sess->stats, key);

	return (to < from ? to : to - from) / (now->time - before->time);
}

static void record_object(const char *key, const struct record *record)
{
	json_open(key, '{');
	record_json(record);
	json_close();
}

static void print_json(const struct sessions *now, const struct sessions *before)
{
	const struct counter *counter;
	const struct session *sess;
	unsigned int i;

	json_open(NULL, '[');
	for_each_session(sess, now) {
		json_open(NULL, '{');
		json_number("session", sess->id);
		record_json(&sess->info);
		record_object("params", &sess->params);
		record_object("stats", &sess->stats);
		json_open("connections", '[');
		for (i = 0; i < sess->conn_count; i++)
			record_object(NULL, &sess->conns[i]);
		json_close();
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
	return sess->conn_count ? record_get(sess->conns, "peer") : "-";
}

/*
 * The names come last, because they are long and their width on a screen is not their length. Only
 * the optional column for rate limits follows them, so that it moves no other.
 */
static void print_table(const struct sessions *now, const struct sessions *before)
{
	const struct counter *counter;
	const struct session *sess;
	int width = strlen("PEER");
	bool throttled = false;

	for_each_session(sess, now) {
		if ((int)strlen(peer_of(sess)) > width)
			width = strlen(peer_of(sess));
		throttled |= record_number(&sess->stats, "throttled_ms") > 0;
	}

	printf("SESSION %-10s %-*s", "STATE", width, "PEER");
	for (counter = counters; counter->key; counter++)
		printf(" %10s", before ? counter->rate_heading : counter->total_heading);
	printf(" IN_FLIGHT OLDEST_MS INITIATOR TARGET,TPG%s\n", throttled ? " THROTTLED_MS" : "");

	for_each_session(sess, now) {
		printf("%7u %-10s %-*s", sess->id, record_get(&sess->info, "state"), width,
		       peer_of(sess));
		for (counter = counters; counter->key; counter++)
			printf(" %10.*f", counter->unit > 1,
			       (before ? rate(sess, counter->key, now, before) :
				record_number(&sess->stats, counter->key)) / counter->unit);
		printf(" %9s %9s %s %s,%s", record_get(&sess->stats, "in_flight"),
		       record_get(&sess->stats, "oldest_ms"), record_get(&sess->info, "initiator"),
		       record_get(&sess->info, "target"), record_get(&sess->info, "tpgt"));
		if (throttled)
			printf(" %llu", record_number(&sess->stats, "throttled_ms"));
		putchar('\n');
	}
}

int sessions_command(const struct options *opts)
{
	void (*print)(const struct sessions *now, const struct sessions *before);
	struct sessions now, before;
	unsigned int round;

	driver_require_ours();
	print = opts->json ? print_json : print_table;
	sessions_read(&now);
	if (!opts->watch)
		print(&now, NULL);
	for (round = 0; opts->watch && (!opts->count || round < opts->count); round++) {
		before = now;
		sleep_for(opts->interval);
		sessions_read(&now);
		if (round && !opts->json)
			putchar('\n');
		print(&now, &before);
		sessions_free(&before);
		if (fflush(stdout))
			break;
	}
	sessions_free(&now);
	return EXIT_SUCCESS;
}
