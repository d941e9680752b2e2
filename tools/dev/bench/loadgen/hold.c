// SPDX-License-Identifier: GPL-2.0
/* The hold mode: connections that never finish their login. None is opened twice. */
#include <err.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "loadgen/login.h"
#include "loadgen/modes.h"

/* A handshake that takes longer has met a full backlog, and so will those after it. */
#define HANDSHAKE_MS 500

static void send_opening(struct session *session)
{
	static const uint8_t padding[3];
	uint8_t header[BHS_SIZE];
	struct iovec parts[] = { { header, BHS_SIZE / 2 }, {}, {} };
	struct msghdr message = { .msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts) };

	login_compose(session, header);
	put_be(header + 5, 3, session->text.size);
	if (options.hold_at == HOLD_STAGE) {
		parts[0].iov_len = BHS_SIZE;
		parts[1] = (struct iovec){ session->text.bytes, session->text.size };
		parts[2] = (struct iovec){ (void *)padding, -session->text.size & 3 };
	}
	/* This fails only if the target has dropped the connection, which the count shows. */
	sendmsg(session->link.fd, &message, MSG_NOSIGNAL);
}

static bool await_handshake(int fd, int milliseconds)
{
	struct pollfd waiter = { fd, POLLOUT, 0 };
	socklen_t size = sizeof(errno);

	if (poll(&waiter, 1, milliseconds) <= 0)
		return false;
	if (!getsockopt(fd, SOL_SOCKET, SO_ERROR, &errno, &size) && errno == ECONNREFUSED)
		err(EXIT_FAILED, "cannot connect");
	return true;
}

static uint32_t count_open(const struct session *sessions)
{
	uint32_t open = 0;

	for (uint32_t i = 0; i < options.sessions; i++) {
		struct tcp_info info;
		socklen_t size = sizeof(info);

		if (!getsockopt(sessions[i].link.fd, IPPROTO_TCP, TCP_INFO, &info, &size))
			open += info.tcpi_state == TCP_ESTABLISHED;
	}
	return open;
}

void run_hold(struct session *sessions)
{
	uint64_t deadline = time_after(options.timeout);
	bool patient = true;

	for (uint32_t i = 0; i < options.sessions; i++) {
		bool connected;

		sessions[i].serial = i;
		sessions[i].link.fd = connect_socket();
		connected = await_handshake(sessions[i].link.fd, patient ? HANDSHAKE_MS : 0);
		if (connected && options.hold_at != HOLD_SILENT)
			send_opening(&sessions[i]);
		patient = patient && connected && clock_update() < deadline;
	}
	printf("{\"ready\": %u, \"open\": %u}\n", options.sessions, count_open(sessions));
	sessions_await_line(time_after(options.seconds));
	printf("{\"open\": %u}\n", count_open(sessions));
}
