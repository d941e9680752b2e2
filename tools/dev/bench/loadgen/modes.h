/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_MODES_H
#define BENCH_MODES_H

#include "loadgen/session.h"

/* Each mode runs options.sessions @sessions and prints its results. */
void run_io(struct session *sessions);
void run_idle(struct session *sessions);
void run_logins(struct session *sessions);
void run_hold(struct session *sessions);

/* Opens the sessions one after another, each within the timeout. */
void open_all(struct session *sessions, const struct job *job);
/* Logs all sessions out at once and waits for their ends. */
void close_all(struct session *sessions);
/* Like sessions_poll(), but exits at @deadline, saying that it awaited @what. */
void poll_or_give_up(uint64_t deadline, const char *what);
void *allocate(size_t count, size_t size);

#endif
