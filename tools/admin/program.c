// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "program.h"
#include "tree.h"

/* Returns what it wrote to the descriptor @stream, or NULL with errno set if it did not start. */
char *program_run(const char *const *argv, int stream, size_t *size, int *status)
{
	posix_spawn_file_actions_t actions;
	int ends[2], error;
	char *output;
	pid_t pid;

	if (pipe2(ends, O_CLOEXEC))
		return NULL;
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[1], stream);
	error = posix_spawnp(&pid, argv[0], &actions, NULL, (char **)argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	if (error) {
		close(ends[0]);
		errno = error;
		return NULL;
	}
	output = tree_read_stream(must(fdopen(ends[0], "r")), size);
	*status = -1;
	waitpid(pid, status, 0);
	return output;
}
