// SPDX-License-Identifier: GPL-2.0
/* A load generator for iSCSI and NVMe/TCP targets. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "loadgen/modes.h"

static void (*const modes[])(struct session *sessions) = {
	[MODE_IO]	= run_io,
	[MODE_IDLE]	= run_idle,
	[MODE_LOGIN]	= run_logins,
	[MODE_DISCOVER]	= run_logins,
	[MODE_HOLD]	= run_hold,
};

void *allocate(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		errx(EXIT_FAILED, "out of memory");
	return memory;
}

void poll_or_give_up(uint64_t deadline, const char *what)
{
	if (!sessions_poll(deadline))
		errx(EXIT_TIMEOUT, "timed out after %g s waiting for %s", options.timeout, what);
}

void open_all(struct session *sessions, const struct job *job)
{
	for (uint32_t i = 0; i < options.sessions; i++) {
		uint64_t deadline = time_after(options.timeout);

		session_open(&sessions[i], job);
		while (sessions[i].state != SESSION_READY)
			poll_or_give_up(deadline, "a login");
	}
}

void close_all(struct session *sessions)
{
	for (uint32_t i = 0; i < options.sessions; i++)
		session_logout(&sessions[i]);
	for (uint32_t i = 0; i < options.sessions; i++) {
		uint64_t deadline = time_after(options.timeout);

		while (sessions[i].state != SESSION_CLOSED)
			poll_or_give_up(deadline, "a logout");
	}
}

static void allow_many_sockets(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files))
		return;
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
}

int main(int argc, char **argv)
{
	static struct session *sessions;

	options_parse(argc, argv);
	allow_many_sockets();
	setlinebuf(stdout);
	sessions = allocate(options.sessions, sizeof(*sessions));
	modes[options.mode](sessions);
	return 0;
}
