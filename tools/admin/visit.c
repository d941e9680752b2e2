// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "netns.h"
#include "tree.h"
#include "visit.h"

#define HEADER_SIZE	48
#define WAIT_SECONDS	30

/* What lets anyone in. Each is put back, from the last to the first. */
static const char *const openings[][2] = {
	{ "attrib/cache_dynamic_acls", "1" },
	{ "attrib/generate_node_acls", "1" },
	{ "attrib/authentication", "0" },
	{ "attrib/allowed_sources", "any" },
	{ "attrib/redirect_address", "none" },
	{ "enable", "1" },
};

#define OPENINGS	(sizeof(openings) / sizeof(*openings))

void visits_add(struct visits *visits, const char *tpg, const char *initiator)
{
	visits->all = must(reallocarray(visits->all, visits->count + 1, sizeof(*visits->all)));
	visits->all[visits->count++] = (struct visit){ tpg, initiator };
}

static int by_tpg(const void *a, const void *b)
{
	const struct visit *first = a, *second = b;

	return strcmp(first->tpg, second->tpg) ?: strcmp(first->initiator, second->initiator);
}

/* RFC 7143 11.12: a Login Request from the operational stage to the full feature phase */
static int send_request(int fd, const struct visit *visit)
{
	unsigned char pdu[HEADER_SIZE + 1024] = { 0x43, 0x87, [8] = 0x80 };
	char *target = path_part(visit->tpg, 1);
	int len;

	len = 1 + sprintf((char *)pdu + HEADER_SIZE,
			  "InitiatorName=%.255s%cTargetName=%.255s%cSessionType=Normal",
			  visit->initiator, 0, target, 0);
	free(target);
	pdu[6] = len >> 8;
	pdu[7] = len;
	return send(fd, pdu, HEADER_SIZE + (len + 3) / 4 * 4, MSG_NOSIGNAL) < 0 ? -1 : 0;
}

/* Both drivers have the ACL by their first response. Their close tells that they are done. */
static int log_in(const struct visit *visit)
{
	struct sockaddr_in portal = { AF_INET, htons(3260), { inet_addr(VISIT_HOST) } };
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), err = 0;
	struct timeval patience = { WAIT_SECONDS };
	char response[HEADER_SIZE];

	errno = ECONNRESET;
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    connect(fd, (struct sockaddr *)&portal, sizeof(portal)) || send_request(fd, visit) ||
	    recv(fd, response, sizeof(response), MSG_WAITALL) != sizeof(response))
		err = tree_fail("log in to", visit->tpg);
	if (!err && !shutdown(fd, SHUT_WR))
		while (recv(fd, response, sizeof(response), 0) > 0)
			;
	if (fd >= 0)
		close(fd);
	return err;
}

static int log_all_in(const struct visit *first, const struct visit *end)
{
	char *portal = format("%s/np/" VISIT_PORTAL, first->tpg);
	int err = mkdir(portal, 0755) ? tree_fail("make", portal) : 0;
	const struct visit *visit;

	for (visit = first; visit < end && !err; visit++)
		if (visit == first || by_tpg(visit, visit - 1))
			err = log_in(visit);
	if (rmdir(portal) && errno != ENOENT)
		err = tree_fail("remove", portal);
	free(portal);
	return err;
}

static int set(const char *tpg, const char *file, const char *value)
{
	return tree_write(value, "%s/%s", tpg, file) ? tree_fail("write in", tpg) : 0;
}

static int visit_tpg(const struct visit *first, const struct visit *end)
{
	char *former[OPENINGS];
	int i, err = 0;

	for (i = 0; i < OPENINGS; i++) {
		former[i] = tree_read("%s/%s", first->tpg, openings[i][0]);
		if (former[i] && !err)
			err = set(first->tpg, openings[i][0], openings[i][1]);
		else if (!former[i] && errno != ENOENT)
			err = tree_fail("read in", first->tpg);
	}
	err = err ?: log_all_in(first, end);
	while (i--) {
		if (former[i])
			err = err ?: set(first->tpg, openings[i][0], former[i]);
		free(former[i]);
	}
	return err;
}

/* After a failure a TPG may let anyone in, so it must not get a portal. */
int visits_make(struct visits *visits)
{
	const struct visit *first, *next, *end = visits->all + visits->count;
	int err = 0;

	if (!visits->count)
		return 0;
	if (netns_enter_new())
		return tree_fail("make a network namespace for", visits->all->tpg);
	qsort(visits->all, visits->count, sizeof(*visits->all), by_tpg);
	for (first = visits->all; first < end && !err; first = next) {
		for (next = first; next < end && !strcmp(next->tpg, first->tpg); next++)
			;
		err = visit_tpg(first, next);
	}
	netns_leave();
	return err;
}
