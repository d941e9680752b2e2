// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/tree.h"
#include "login.h"
#include "netns.h"

#define HEADER_SIZE	48
#define WAIT_SECONDS	30

/* These settings let anyone log in. Afterwards they are put back, in reverse order. */
static const char *const open_settings[][2] = {
	{ "attrib/cache_dynamic_acls", "1" },
	{ "attrib/generate_node_acls", "1" },
	{ "attrib/authentication", "0" },
	{ "attrib/allowed_sources", "any" },
	{ "attrib/redirect_address", "none" },
	{ "enable", "1" },
};

#define SETTINGS	(sizeof(open_settings) / sizeof(*open_settings))

void logins_add(struct logins *logins, const char *tpg, const char *initiator)
{
	logins->all = must(reallocarray(logins->all, logins->count + 1, sizeof(*logins->all)));
	logins->all[logins->count++] = (struct login){ tpg, initiator };
}

static int by_tpg(const void *a, const void *b)
{
	const struct login *first = a, *second = b;

	return strcmp(first->tpg, second->tpg) ?: strcmp(first->initiator, second->initiator);
}

/* RFC 7143 11.12: a Login Request from the operational stage to the full feature phase */
static int send_request(int fd, const struct login *login)
{
	unsigned char pdu[HEADER_SIZE + 1024] = { 0x43, 0x87, [8] = 0x80 };
	char *target = path_part(login->tpg, 1);
	int len;

	len = 1 + sprintf((char *)pdu + HEADER_SIZE,
			  "InitiatorName=%.255s%cTargetName=%.255s%cSessionType=Normal",
			  login->initiator, 0, target, 0);
	free(target);
	pdu[6] = len >> 8;
	pdu[7] = len;
	return send(fd, pdu, HEADER_SIZE + (len + 3) / 4 * 4, MSG_NOSIGNAL) < 0 ? -1 : 0;
}

/*
 * Both drivers have made the ACL by their first response, and are done when they close the socket.
 */
static int log_in(const struct login *login)
{
	struct sockaddr_in portal = { AF_INET, htons(3260), { inet_addr(LOGIN_HOST) } };
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), err = 0;
	struct timeval timeout = { WAIT_SECONDS };
	char response[HEADER_SIZE];

	errno = ECONNRESET;
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) ||
	    connect(fd, (struct sockaddr *)&portal, sizeof(portal)) || send_request(fd, login) ||
	    recv(fd, response, sizeof(response), MSG_WAITALL) != sizeof(response))
		err = tree_fail("log in to", login->tpg);
	if (!err && !shutdown(fd, SHUT_WR))
		while (recv(fd, response, sizeof(response), 0) > 0)
			;
	if (fd >= 0)
		close(fd);
	return err;
}

static int log_all_in(const struct login *first, const struct login *end)
{
	char *portal = format("%s/np/" LOGIN_PORTAL, first->tpg);
	int err = mkdir(portal, 0755) ? tree_fail("make", portal) : 0;
	const struct login *login;

	for (login = first; login < end && !err; login++)
		if (login == first || by_tpg(login, login - 1))
			err = log_in(login);
	if (rmdir(portal) && errno != ENOENT)
		err = tree_fail("remove", portal);
	free(portal);
	return err;
}

static int set(const char *tpg, const char *file, const char *value)
{
	return tree_write(value, "%s/%s", tpg, file) ? tree_fail("write in", tpg) : 0;
}

static int log_in_to_tpg(const struct login *first, const struct login *end)
{
	char *former[SETTINGS];
	int i, err = 0;

	for (i = 0; i < SETTINGS; i++) {
		former[i] = tree_read("%s/%s", first->tpg, open_settings[i][0]);
		if (former[i] && !err)
			err = set(first->tpg, open_settings[i][0], open_settings[i][1]);
		else if (!former[i] && errno != ENOENT)
			err = tree_fail("read in", first->tpg);
	}
	err = err ?: log_all_in(first, end);
	while (i--) {
		if (former[i])
			err = err ?: set(first->tpg, open_settings[i][0], former[i]);
		free(former[i]);
	}
	return err;
}

/* After a failure a TPG may let anyone in, so it must not get a portal. */
int logins_make(struct logins *logins)
{
	const struct login *first, *next, *end = logins->all + logins->count;
	int err = 0;

	if (!logins->count)
		return 0;
	if (netns_enter_new())
		return tree_fail("make a network namespace for", logins->all->tpg);
	qsort(logins->all, logins->count, sizeof(*logins->all), by_tpg);
	for (first = logins->all; first < end && !err; first = next) {
		for (next = first; next < end && !strcmp(next->tpg, first->tpg); next++)
			;
		err = log_in_to_tpg(first, next);
	}
	netns_leave();
	return err;
}
