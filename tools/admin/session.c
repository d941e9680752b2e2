// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/clock.h"
#include "lib/tree.h"
#include "session.h"

static void session_free(struct session *sess)
{
	record_free(&sess->info);
	record_free(&sess->params);
	record_free(&sess->stats);
	while (sess->conn_count)
		record_free(&sess->conns[--sess->conn_count]);
	free(sess->conns);
}

/* Fails if the session has just ended. */
static bool session_read(struct session *sess, const char *dir)
{
	char *conns = tree_read("%s/connections", dir), *rest = conns, *line;

	memset(sess, 0, sizeof(*sess));
	sess->id = strtoul(dir + strlen(CLASS_DIR "/session"), NULL, 10);
	while ((line = strsep(&rest, "\n")) && *line) {
		sess->conns = must(reallocarray(sess->conns, sess->conn_count + 1,
						sizeof(*sess->conns)));
		record_parse(&sess->conns[sess->conn_count++], must(strdup(line)));
	}
	free(conns);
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
	const char *from = record_get(&sess->info, key);
	char *name = must(strdup(from)), *to = name;

	for (; *from; to++) {
		int len = 1;

		if (sscanf(from, "\\x%2hhx%n", (unsigned char *)to, &len) != 1)
			*to = *from;
		from += len;
	}
	*to = '\0';
	return name;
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
