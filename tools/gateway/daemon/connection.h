/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon has one connection to Ceph, whose address is not a mapping's and is never fenced. */
#ifndef _DAEMON_CONNECTION_H
#define _DAEMON_CONNECTION_H

#include <stdbool.h>

#include <rados/librados.h>

/* Tries at least once. The first @user to succeed is kept. Returns 0, or librados's error. */
int ceph_connect(const char *user, rados_t *cluster, double deadline);
bool ceph_has_other_user(const char *user);
/* Returns whether a request to Ceph that has ended with @err should be made again. */
bool ceph_retries(int err, double deadline);
const char *ceph_explain(int err);

/* Asks Ceph's monitors for a sign of life. Returns false if there is a connection, and no sign. */
bool ceph_ping(void);
/* Returns whether ceph_ping() has had an answer in the last few seconds. */
bool ceph_monitors_answer(void);

#endif
