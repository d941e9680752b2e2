// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/clock.h"
#include "lib/tree.h"
#include "session.h"

void session_free(struct session *sess)
{
	record_free(&sess->info);
	record_free(&sess->params);
	record_free(&sess->stats);
	record_free(&sess->chap);
	records_free(&sess->conns);
	records_free(&sess->tcp);
}

static void read_lines(struct records *list, const char *dir, const char *file)
{
	char *path = format("%s/%s", dir, file);

	records_read(list, path);
	free(path);
}

/* Fails if the session has just ended. */
static bool session_read(struct session *sess, const char *dir)
{
	sess->id = strtoul(dir + strlen(CLASS_DIR "/session"), NULL, 10);
	read_lines(&sess->conns, dir, "connections");
	read_lines(&sess->tcp, dir, "tcp");
	record_parse(&sess->chap, tree_read("%s/chap", dir));
	record_parse(&sess->info, tree_read("%s/info", dir));
	record_parse(&sess->params, tree_read("%s/params", dir));
	record_parse(&sess->stats, tree_read("%s/stats", dir));
	if (sess->info.text && sess->params.text && sess->stats.text)
		return true;
	session_free(sess);
	return false;
}

void sessions_read(struct sessions *list)
{
	glob_t found;
	char *dir;

	tree_find(&found, CLASS_DIR "/session[0-9]*");
	list->all = must(calloc(found.gl_pathc + 1, sizeof(*list->all)));
	list->count = 0;
	list->time = monotonic_time();
	for_each_path(dir, &found)
		list->count += session_read(&list->all[list->count], dir);
	globfree(&found);
}

static int compare_id(const void *id, const void *sess)
{
	unsigned int a = *(const unsigned int *)id, b = ((const struct session *)sess)->id;

	return (a > b) - (a < b);
}

const struct session *sessions_find(const struct sessions *list, unsigned int id)
{
	return bsearch(&id, list->all, list->count, sizeof(*list->all), compare_id);
}

void sessions_free(struct sessions *list)
{
	struct session *sess;

	for_each_session(sess, list)
		session_free(sess);
	free(list->all);
}

/* Returns a name from "info" with its escapes undone. The caller frees it. */
char *session_name(const struct session *sess, const char *key)
{
	return record_unescape(&sess->info, key);
}

/* Returns TCP's figures for a connection. The record is empty unless the connection is live. */
const struct record *session_tcp(const struct session *sess, const struct record *conn)
{
	static const struct record none;
	const struct record *tcp;

	for_each_record(tcp, &sess->tcp)
		if (record_same(tcp, conn, "cid") && !strcmp(record_get(conn, "state"), "live"))
			return tcp;
	return &none;
}

/* Adds up one of TCP's counters over the live connections. */
unsigned long long session_segments(const struct session *sess, const char *key)
{
	unsigned long long sum = 0;
	const struct record *tcp;

	for_each_record(tcp, &sess->tcp)
		sum += record_number(tcp, key);
	return sum;
}

/* Returns the longest round-trip time of the live connections, in seconds. */
double session_rtt(const struct session *sess)
{
	unsigned long long longest = 0;
	const struct record *tcp;

	for_each_record(tcp, &sess->tcp)
		longest = MAX(longest, record_number(tcp, "rtt_us"));
	return longest / 1e6;
}

/* Tells whether the session belongs to @host, which has the name of its ACL as "initiator". */
bool session_is_of(const struct session *sess, const struct record *host)
{
	return !strcmp(record_get(&sess->info, "acl"), record_get(host, "initiator")) &&
	       record_same(&sess->info, host, "target") && record_same(&sess->info, host, "tpgt");
}

/* @how is "close" or "logout". A session that has gone by itself is no failure. */
int session_end(const struct session *sess, const char *how)
{
	char *path = format(CLASS_DIR "/session%u/%s", sess->id, how);
	int err = 0;

	if (tree_write("1", "%s", path) && errno != ENOENT && errno != ENODEV)
		err = tree_fail("write", path);
	free(path);
	return err;
}
