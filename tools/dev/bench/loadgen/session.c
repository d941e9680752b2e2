// SPDX-License-Identifier: GPL-2.0
/* The event loop, and the part of a session that is the same for both protocols. */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "loadgen/session.h"
#include "wire/bytes.h"

#define EVENT_BATCH	256
#define MARKED_READS	64

uint64_t now;
uint8_t *write_data;

uint64_t clock_update(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	now = time.tv_sec * 1000000000ull + time.tv_nsec;
	return now;
}

uint64_t time_after(double seconds)
{
	return clock_update() + (uint64_t)(seconds * 1e9);
}

static int milliseconds_until(uint64_t deadline)
{
	return (deadline - now + 999999) / 1000000;
}

static int epoll_fd(void)
{
	static int fd = -1;

	if (fd < 0)
		fd = epoll_create1(0);
	if (fd < 0)
		err(EXIT_FAILED, "epoll_create1");
	return fd;
}

noreturn void session_fail(const struct session *session, const char *format, ...)
{
	char reason[256];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(reason, sizeof(reason), format, arguments);
	va_end(arguments);
	errx(EXIT_FAILED, "session %u: %s", session->serial, reason);
}

int connect_socket(void)
{
	const struct addrinfo *to = options.address, *from = options.source;
	int fd = socket(to->ai_family, SOCK_STREAM | SOCK_NONBLOCK, 0);
	int on = 1;

	if (fd < 0)
		err(EXIT_FAILED, "socket");
	if (from && (setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof(on)) ||
		     bind(fd, from->ai_addr, from->ai_addrlen)))
		err(EXIT_FAILED, "cannot use the source address");
	if (connect(fd, to->ai_addr, to->ai_addrlen) && errno != EINPROGRESS)
		err(EXIT_FAILED, "cannot connect");
	return fd;
}

void session_connect(struct session *session, struct link *link)
{
	link_open(link, connect_socket(), epoll_fd(), session);
}

void session_name(const struct session *session, const char *pattern, char name[NAME_SIZE])
{
	const char *hole = strstr(pattern, "{}");

	if (!hole)
		snprintf(name, NAME_SIZE, "%s", pattern);
	else if (snprintf(name, NAME_SIZE, "%.*s%u%s", (int)(hole - pattern), pattern,
			  session->serial % options.names, hole + 2) >= NAME_SIZE)
		session_fail(session, "the name is too long with its number");
}

void session_open(struct session *session, const struct job *job)
{
	static uint32_t serial;

	*session = (struct session){
		.protocol = options.nvme ? &nvme_protocol : &iscsi_protocol,
		.job = job,
		.state = SESSION_LOGIN,
		.serial = serial++,
		.opened = clock_update(),
	};
	session->protocol->open(session);
}

uint32_t session_lun(const struct session *session, uint32_t index)
{
	return options.lun + session->serial % options.sessions * options.luns + index;
}

void session_ready(struct session *session)
{
	session->state = SESSION_READY;
	if (session->job->ready)
		session->job->ready(session);
}

struct command *session_command(struct session *session, uint32_t tag)
{
	if (!session->commands || tag >= options.depth || !session->commands[tag].busy)
		session_fail(session, "the target answered tag %#x, which is not in flight", tag);
	return &session->commands[tag];
}

void session_complete(struct session *session, uint32_t tag)
{
	struct command *command = session_command(session, tag);

	if (!command->flush && !command->unmap && command->moved != command->size)
		session_fail(session, "a command ended after %u of %u bytes",
			     command->moved, command->size);
	command->busy = false;
	session->job->completed(session, tag);
}

void session_logout(struct session *session)
{
	session->state = SESSION_LOGOUT;
	session->protocol->logout(session);
	if (session->state != SESSION_CLOSED)
		session_flush(session);
}

void session_close(struct session *session)
{
	link_close(&session->link);
	session->state = SESSION_CLOSED;
}

static int check(const struct link *link, int result)
{
	if (result == -EPIPE)
		session_fail(link->owner, "the target closed the connection");
	if (result < 0)
		session_fail(link->owner, "%s", strerror(-result));
	return result;
}

void session_flush(struct session *session)
{
	check(&session->link, link_flush(&session->link));
}

static void serve(struct link *link, uint32_t events)
{
	struct session *session = link->owner;
	/* A read stops at each urgent mark, so it takes several to get a batch. */
	int reads = link->marks ? MARKED_READS : 1;

	while (events & ~EPOLLOUT && reads-- && check(link, link_receive(link))) {
		clock_update();
		session->protocol->receive(session, link);
		if (session->state == SESSION_CLOSED)
			return;
	}
	if (session->state == SESSION_READY && session->job->refill)
		session->job->refill(session);
	check(link, link_flush(link));
}

static void serve_events(int milliseconds)
{
	struct epoll_event events[EVENT_BATCH];
	int count = epoll_wait(epoll_fd(), events, EVENT_BATCH, milliseconds);

	if (count < 0 && errno != EINTR)
		err(EXIT_FAILED, "epoll_wait");
	for (int i = 0; i < count; i++)
		serve(events[i].data.ptr, events[i].events);
}

bool sessions_poll(uint64_t deadline)
{
	if (clock_update() >= deadline)
		return false;
	serve_events(milliseconds_until(deadline));
	return true;
}

void sessions_await_line(uint64_t deadline)
{
	struct pollfd fds[] = { { STDIN_FILENO, POLLIN, 0 }, { epoll_fd(), POLLIN, 0 } };
	char byte = 0;

	while (byte != '\n' && clock_update() < deadline) {
		if (poll(fds, ARRAY_SIZE(fds), milliseconds_until(deadline)) <= 0)
			continue;
		/* The end of input is no signal, or a run in the background would end at once. */
		if (fds[0].revents && read(STDIN_FILENO, &byte, 1) <= 0)
			fds[0].fd = -1;
		if (fds[1].revents)
			serve_events(0);
	}
}
