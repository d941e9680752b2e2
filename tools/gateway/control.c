// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "control.h"
#include "lib/clock.h"
#include "lib/lock.h"
#include "lib/process.h"

#define UNIT		"tcm-iscsi-gateway.service"
#define LOG_FILE	GATEWAY_DIR "/daemon.log"
/* The daemon gets this much less time, so that its own reason for a failure arrives. */
#define MARGIN		0.25
#define STUCK_SECONDS	10
#define POLL_SECONDS	0.05

static bool has_systemd(void)
{
	return tree_has("/run/systemd/system");
}

/* Returns all of the reply, or NULL with errno set. */
static char *exchange(const char *verb, const char *image, double deadline, size_t *size)
{
	struct sockaddr_un address = { AF_UNIX, CONTROL_SOCKET };
	double seconds = deadline - monotonic_time();
	long long micros = seconds * 1e6;
	struct timeval limit = { micros / 1000000, micros % 1000000 };
	char *request;
	bool sent;
	int fd;

	errno = EAGAIN;
	if (micros <= 0)
		return NULL;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return NULL;
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
	request = format("%s %s %.2f\n", verb, image, seconds - MARGIN);
	sent = !connect(fd, (struct sockaddr *)&address, sizeof(address)) &&
	       send(fd, request, strlen(request), MSG_NOSIGNAL) > 0;
	free(request);
	if (sent)
		return tree_read_stream(must(fdopen(fd, "r")), size);
	close(fd);
	return NULL;
}

/* A daemon that has not read the request may be starting again, so it is worth a second try. */
static char *exchange_or_retry(const char *verb, const char *image, double deadline, size_t *size)
{
	double last = sooner(deadline, has_systemd() ? RESTART_SECONDS : 0);
	char *reply;

	while (!(reply = exchange(verb, image, deadline, size)) && errno != EAGAIN &&
	       errno != EACCES && monotonic_time() < last)
		sleep_for(POLL_SECONDS);
	return reply;
}

static const char *why_not(void)
{
	if (errno == EAGAIN)
		return "the daemon has not answered in time; is Ceph answering?";
	if (errno == EACCES)
		return "run this as root";
	return "the daemon is not running; \"" COMMAND_NAME " apply\" starts it";
}

int control_ask(const char *verb, const char *image, double deadline, char **data, size_t *size)
{
	const char *about = strcmp(image, NO_IMAGE) && !strchr(image, '/') ? image : verb;
	char *reply, *rest;
	size_t length;
	int number;

	reply = exchange_or_retry(verb, image, deadline, &length);
	if (!reply) {
		warnx("%s: %s", about, why_not());
		return -1;
	}
	number = strtol(reply, &rest, 10);
	if (rest == reply || *rest++ != '\n') {
		warnx("%s: the daemon has ended without an answer", about);
		number = -1;
	} else if (number < 0) {
		warnx("%s", rest);
	} else if (data) {
		*size = reply + length - rest;
		*data = memmove(reply, rest, *size + 1);
		return number;
	}
	free(reply);
	return number;
}

int control_identify(const char *verb, const struct config *config, const struct image *image,
		     const char *known, double deadline, char **text)
{
	char *subject = format("%s,%s/%s/%s", config->ceph_user, image->pool, image->rbd, known);
	size_t size;
	int verdict = control_ask(verb, subject, deadline, text, &size);

	free(subject);
	return verdict;
}

static bool is_success(char *reply)
{
	bool success = reply && *reply == '0';

	free(reply);
	return success;
}

bool control_is_up(double deadline)
{
	return is_success(exchange("ping", NO_IMAGE, deadline, NULL));
}

bool control_is_back(double deadline)
{
	return is_success(exchange_or_retry("ping", NO_IMAGE, deadline, NULL));
}

static bool start_unit(void)
{
	static const char *const argv[] = { "systemctl", "start", UNIT, NULL };
	struct output errors = { STDERR_FILENO };
	bool started = has_systemd() && !process_run(argv, NO_DEADLINE, &errors);

	free(errors.data);
	return started;
}

static pid_t start_directly(void)
{
	char *path = process_path_beside(DAEMON_NAME);
	pid_t pid = process_start_daemon((const char *[]){ path, NULL }, LOG_FILE);

	free(path);
	return pid;
}

/* A daemon that holds its file has not died. Killing it loses nothing, as it keeps no state. */
static void end_stuck_one(double deadline)
{
	long pid = tree_read_number("/", PID_FILE);

	if (pid <= 1 || !lock_is_held(PID_FILE))
		return;
	warnx("ending the daemon, which does not answer");
	kill(pid, SIGKILL);
	while (lock_is_held(PID_FILE) && monotonic_time() < deadline)
		sleep_for(POLL_SECONDS);
}

int control_start(double deadline)
{
	pid_t pid;

	if (control_is_up(sooner(deadline, STUCK_SECONDS)))
		return 0;
	if (errno == EAGAIN)
		end_stuck_one(deadline);
	pid = start_unit() ? 0 : start_directly();
	if (pid < 0)
		return -1;
	while (!control_is_up(deadline)) {
		if (monotonic_time() > deadline || (pid && waitpid(pid, NULL, WNOHANG))) {
			warnx("the daemon does not start; see %s",
			      pid ? LOG_FILE : "journalctl -u " UNIT);
			return -1;
		}
		sleep_for(POLL_SECONDS);
	}
	return 0;
}

int control_once(const char *verb, const struct config *config, double deadline)
{
	char *seconds = format("%.2f", deadline - monotonic_time() - MARGIN);
	char *path = process_path_beside(DAEMON_NAME);
	const char *const argv[] = { path, verb, config->path, seconds, NULL };
	int status = process_run(argv, NO_DEADLINE, NULL);

	free(path);
	free(seconds);
	return status ? -1 : 0;
}
