// SPDX-License-Identifier: GPL-2.0
/* The modes that measure sessions coming and going: login, discover and idle. */
#include <inttypes.h>
#include <stdio.h>

#include "loadgen/histogram.h"
#include "loadgen/modes.h"

static struct histogram latency, first_answer;
static uint32_t targets;

static void login_ready(struct session *session)
{
	histogram_add(&latency, now - session->opened);
	histogram_add(&first_answer, session->answer_time);
	targets = session->iscsi.targets;
	session->state = SESSION_LOGOUT;
	session->protocol->logout(session);
}

static const struct job login_job = { .ready = login_ready };
static const struct job idle_job = { .probe = true };

void run_logins(struct session *sessions)
{
	uint64_t start = clock_update(), end = time_after(options.seconds), opened = 0;
	double seconds;

	for (;;) {
		uint64_t oldest = UINT64_MAX;

		for (struct session *at = sessions; at < sessions + options.sessions; at++) {
			if (at->state == SESSION_CLOSED && now < end &&
			    (!options.count || opened < options.count)) {
				session_open(at, &login_job);
				opened++;
			}
			if (at->state != SESSION_CLOSED && at->opened < oldest)
				oldest = at->opened;
		}
		if (oldest == UINT64_MAX)
			break;
		poll_or_give_up(oldest + (uint64_t)(options.timeout * 1e9), "a login or logout");
	}
	seconds = (clock_update() - start) / 1e9;
	printf("{\"seconds\": %.6f, \"logins\": %" PRIu64 ", \"per_second\": %.1f, ",
	       seconds, latency.count, latency.count / seconds);
	if (options.mode == MODE_DISCOVER)
		printf("\"targets\": %u, ", targets);
	if (!options.nvme) {
		printf("\"first_answer_us\": ");
		histogram_print(&first_answer);
		printf(", ");
	}
	printf("\"latency_us\": ");
	histogram_print(&latency);
	printf("}\n");
}

void run_idle(struct session *sessions)
{
	uint64_t start;

	open_all(sessions, &idle_job);
	printf("{\"ready\": %u, \"login_us\": [", options.sessions);
	for (uint32_t i = 0; i < options.sessions; i++)
		printf("%s%.1f", i ? ", " : "", sessions[i].login_time / 1e3);
	printf("]}\n");

	sessions_await_line(time_after(options.seconds));
	start = clock_update();
	close_all(sessions);
	printf("{\"logout_seconds\": %.6f}\n", (clock_update() - start) / 1e9);
}
