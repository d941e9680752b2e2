/* SPDX-License-Identifier: GPL-2.0 */
/* Child processes and other programs. These functions report why a process could not start. */
#ifndef _LIB_PROCESS_H
#define _LIB_PROCESS_H

#include <stdbool.h>
#include <sys/types.h>

/* The exit status of a process that could not be started. */
#define EXIT_NOT_RUN	127

/* Forks a child whose exit status is the result of @work. If @tied, it dies with the caller. */
pid_t process_start(int (*work)(void *data), void *data, bool tied);
/*
 * Returns the child's exit status, or -EINTR if a signal has ended it. At @deadline it kills the
 * child and returns -ETIMEDOUT. It does not wait for that, as the child may be stuck in the kernel.
 */
int process_wait(pid_t pid, double deadline);

/**
 * struct output - what a program has written
 * @stream: which of its descriptors is captured; the caller sets this
 * @data: the bytes and then a zero byte, which the caller frees; or NULL
 * @size: the number of bytes
 */
struct output {
	int stream;
	char *data;
	size_t size;
};

/*
 * Runs a program to its end, and returns as process_wait() does. @output may be NULL. A program
 * that has a @deadline other than NO_DEADLINE dies with the caller.
 */
int process_run(const char *const *argv, double deadline, struct output *output);
/* Starts a program that keeps nothing of the caller, and that appends its output to @log. */
pid_t process_start_daemon(const char *const *argv, const char *log);
/* Gives up the terminal and the standard streams, so that nobody waits for this process. */
void process_detach(const char *log);
/* Returns the path of the program @name that is installed beside this one. The caller frees it. */
char *process_path_beside(const char *name);

#endif
