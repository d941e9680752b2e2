// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/process.h"
#include "lib/tree.h"

/* With a @log the program is a daemon. Otherwise its @stream, if it has one, goes to @fd. */
struct program {
	const char *const *argv;
	const char *log;
	int stream, fd;
};

pid_t process_start(int (*work)(void *data), void *data, bool tied)
{
	int status;
	pid_t pid;

	fflush(stdout);
	pid = fork();
	if (pid < 0)
		warn("cannot fork");
	if (pid)
		return pid;
	if (tied)
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	status = work(data);
	fflush(stdout);
	_exit(status);
}

static bool ends_by(pid_t pid, double deadline)
{
	struct pollfd end = { syscall(SYS_pidfd_open, pid, 0), POLLIN };
	double left = deadline - monotonic_time();
	struct timespec timeout = timespec_of(left > 0 ? left : 0);
	bool ended = end.fd >= 0 && TEMP_FAILURE_RETRY(ppoll(&end, 1, &timeout, NULL)) > 0;

	if (end.fd < 0)
		warn("cannot wait for a child");
	else
		close(end.fd);
	return ended;
}

int process_wait(pid_t pid, double deadline)
{
	int status;

	if (pid < 0)
		return EXIT_NOT_RUN;
	if (deadline != NO_DEADLINE && !ends_by(pid, deadline)) {
		kill(pid, SIGKILL);
		return -ETIMEDOUT;
	}
	return waitpid(pid, &status, 0) == pid && WIFEXITED(status) ? WEXITSTATUS(status) : -EINTR;
}

void process_detach(const char *log)
{
	dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	dup2(open(log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600), STDOUT_FILENO);
	dup2(STDOUT_FILENO, STDERR_FILENO);
	setsid();
}

static int execute(void *data)
{
	const struct program *program = data;
	sigset_t none;

	if (program->log) {
		process_detach(program->log);
		closefrom(STDERR_FILENO + 1);
		sigemptyset(&none);
		sigprocmask(SIG_SETMASK, &none, NULL);
	} else if (program->stream) {
		dup2(program->fd, program->stream);
	}
	execvp(program->argv[0], (char **)program->argv);
	warn("cannot run %s", program->argv[0]);
	return EXIT_NOT_RUN;
}

int process_run(const char *const *argv, double deadline, struct output *output)
{
	struct program program = { argv };
	FILE *file = NULL;
	int status;
	pid_t pid;

	if (output) {
		program.stream = output->stream;
		program.fd = memfd_create("output", MFD_CLOEXEC);
		file = must(fdopen(program.fd, "r"));
	}
	pid = process_start(execute, &program, deadline != NO_DEADLINE);
	status = process_wait(pid, deadline);
	if (status == -ETIMEDOUT)
		waitpid(pid, NULL, 0);
	if (output) {
		rewind(file);
		output->data = tree_read_stream(file, &output->size);
	}
	return status;
}

pid_t process_start_daemon(const char *const *argv, const char *log)
{
	return process_start(execute, &(struct program){ argv, log }, false);
}

char *process_path_beside(const char *name)
{
	char self[PATH_MAX] = "";

	if (readlink("/proc/self/exe", self, sizeof(self) - 1) < 0)
		err(EXIT_FAILURE, "/proc/self/exe");
	return format("%.*s/%s", (int)(strrchr(self, '/') - self), self, name);
}
