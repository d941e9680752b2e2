// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/connection.h"
#include "lib/clock.h"
#include "lib/text.h"

/* No call into librados takes more seconds than this. */
#define CALL_TIMEOUT	"5"
#define RECENT_SECONDS	3

/* This lock is held during an attempt to connect, and guards changes to the variables below. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic unsigned int attempts;
static _Atomic int outcome = -ENOTCONN;
static rados_t connection;
static char *connected_user;

static _Atomic double last_answer = -RECENT_SECONDS;

static int open_cluster(rados_t *cluster, const char *user)
{
	int err = rados_create(cluster, user);

	if (err)
		return err;
	err = rados_conf_read_file(*cluster, NULL);
	rados_conf_set(*cluster, "client_mount_timeout", CALL_TIMEOUT);
	rados_conf_set(*cluster, "rados_mon_op_timeout", CALL_TIMEOUT);
	rados_conf_set(*cluster, "rados_osd_op_timeout", CALL_TIMEOUT);
	err = err ?: rados_connect(*cluster);
	if (err)
		rados_shutdown(*cluster);
	else
		connected_user = must(strdup(user));
	return err;
}

static int try_connect(const char *user, rados_t *cluster)
{
	unsigned int before = attempts;
	int err;

	pthread_mutex_lock(&lock);
	/* Threads that have waited for another's attempt share its failure. */
	if (outcome && attempts == before) {
		outcome = open_cluster(&connection, user);
		attempts++;
	}
	err = outcome;
	*cluster = connection;
	pthread_mutex_unlock(&lock);
	return err;
}

int ceph_connect(const char *user, rados_t *cluster, double deadline)
{
	int err;

	do
		err = try_connect(user, cluster);
	while (ceph_retries(err, deadline));
	return err;
}

bool ceph_has_other_user(const char *user)
{
	return !outcome && strcmp(user, connected_user);
}

bool ceph_retries(int err, double deadline)
{
	/* Somebody has blocklisted the daemon itself. The next daemon will have a new address. */
	if (err == -ESHUTDOWN) {
		warnx("Ceph has blocklisted this daemon");
		_Exit(EXIT_FAILURE);
	}
	return err == -ETIMEDOUT && monotonic_time() < deadline;
}

const char *ceph_explain(int err)
{
	return err == -ETIMEDOUT ? "Ceph does not answer" : strerror(-err);
}

bool ceph_ping(void)
{
	struct rados_cluster_stat_t usage;

	if (outcome)
		return true;
	if (rados_cluster_stat(connection, &usage) == -ETIMEDOUT)
		return false;
	last_answer = monotonic_time();
	return true;
}

bool ceph_monitors_answer(void)
{
	return monotonic_time() < last_answer + RECENT_SECONDS;
}
