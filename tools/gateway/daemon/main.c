// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi-gatewayd: all of the gateway that talks to Ceph. It keeps no state of its own. */
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "control.h"
#include "daemon/arbiter.h"
#include "daemon/disk_list.h"
#include "daemon/identity.h"
#include "daemon/isolation.h"
#include "daemon/lock_keeper.h"
#include "daemon/log.h"
#include "daemon/notify.h"
#include "daemon/pr_object.h"
#include "daemon/repair.h"
#include "daemon/role.h"
#include "daemon/rollback.h"
#include "file/read.h"
#include "lib/clock.h"
#include "lib/lock.h"
#include "lib/process.h"
#include "reservations/format.h"

struct reply {
	void *data;
	size_t size;
	bool restarts;
};

static int reservations(struct disk *disk, double deadline, struct reply *reply)
{
	struct pr_object *object = must(calloc(1, sizeof(*object)));
	int err = disk_connect(disk, deadline) ?: pr_object_read(disk, object, deadline);

	if (!err)
		reply->data = must(pr_encode(&object->state, &reply->size));
	free(object);
	return err;
}

static int files(struct disk *disk, double deadline, struct reply *reply)
{
	struct notify notify;
	int err;

	if (disk_connect(disk, deadline))
		return -1;
	notify_start(&notify, disk, NOTIFY_FILES);
	err = disk_check(disk, notify_wait(&notify), "reach the other gateways");
	if (!err) {
		reply->data = notify_answers(&notify);
		reply->size = strlen(reply->data);
	}
	notify_end(&notify);
	return err;
}

static int obstacle(struct disk *disk, struct reply *reply)
{
	reply->data = must(strdup(lock_keeper_obstacle(disk) ?: ""));
	reply->size = strlen(reply->data);
	return 0;
}

static int identify(char *subject, bool confirm, double deadline, struct reply *reply)
{
	char *text = NULL;
	int result = identity_decide(subject, confirm, deadline, &text);

	reply->data = text;
	reply->size = text ? strlen(text) : 0;
	return result;
}

static int ask_disk(const char *verb, struct disk *disk, double deadline, struct reply *reply)
{
	if (!strcmp(verb, "promote"))
		return role_promote(disk, deadline);
	if (!strcmp(verb, "demote"))
		return role_demote(disk, deadline);
	if (!strcmp(verb, "role"))
		return role_get(disk, deadline);
	if (!strcmp(verb, "clear"))
		return arbiter_clear(disk, deadline);
	if (!strcmp(verb, "reservations"))
		return reservations(disk, deadline, reply);
	if (!strcmp(verb, "files"))
		return files(disk, deadline, reply);
	if (!strcmp(verb, "obstacle"))
		return obstacle(disk, reply);
	if (!strcmp(verb, "begin-rollback"))
		return rollback_begin(disk, deadline);
	if (!strcmp(verb, "end-rollback"))
		return rollback_end(disk, deadline);
	if (!strcmp(verb, "accept-rollback"))
		return rollback_accept(disk, deadline);
	return log_error("this daemon cannot %s; restart it", verb);
}

static int perform(char *line, struct reply *reply)
{
	char *verb = strsep(&line, " "), *name = strsep(&line, " ");
	struct disk *disk;
	double deadline;
	int result;

	if (!line)
		return log_error("a request lacks its image or its time");
	if (!strcmp(verb, "ping"))
		return 0;
	if (!strcmp(verb, "reload")) {
		result = disk_list_reload();
		reply->restarts = result > 0;
		return result;
	}
	deadline = monotonic_time() + strtod(line, NULL);
	if (!strcmp(verb, "identify") || !strcmp(verb, "confirm"))
		return identify(name, !strcmp(verb, "confirm"), deadline, reply);
	disk = disk_list_find(name);
	if (!disk)
		return -1;
	result = ask_disk(verb, disk, deadline, reply);
	disk_put(disk);
	return result;
}

static void restart(void)
{
	char *path = process_path_beside(DAEMON_NAME);

	warnx("starting again, for another Ceph user");
	execl(path, path, NULL);
	err(EXIT_FAILURE, "%s", path);
}

static void *serve(void *connection)
{
	int result, fd = (intptr_t)connection;
	FILE *stream = must(fdopen(fd, "w"));
	struct reply reply = {};
	char line[1024] = "";

	if (read(fd, line, sizeof(line) - 1) > 0) {
		result = perform(line, &reply);
		fprintf(stream, "%d\n%s", result, result < 0 ? log_last_error() : "");
		if (reply.data)
			fwrite(reply.data, 1, reply.size, stream);
	}
	fclose(stream);
	free(reply.data);
	if (reply.restarts)
		restart();
	return NULL;
}

/* Serves each request of control.h in a thread of its own. Only root may reach the socket. */
static void serve_requests(void)
{
	struct sockaddr_un address = { AF_UNIX, CONTROL_SOCKET };
	int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	pthread_t thread;
	intptr_t fd;

	unlink(CONTROL_SOCKET);
	if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof(address)) ||
	    listen(listener, SOMAXCONN))
		err(EXIT_FAILURE, CONTROL_SOCKET);
	for (;;) {
		fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
		if (fd < 0) {
			log_error("cannot take a request: %m");
			sleep_for(0.1);
		} else if (pthread_create(&thread, NULL, serve, (void *)fd)) {
			close(fd);
		} else {
			pthread_detach(thread);
		}
	}
}

static void take_pid_file(void)
{
	int fd = lock_take(PID_FILE, 0, "the daemon is running already");

	if (fd < 0)
		exit(EXIT_FAILURE);
	if (ftruncate(fd, 0) || dprintf(fd, "%d\n", getpid()) < 0)
		err(EXIT_FAILURE, PID_FILE);
}

/* Each image takes an open file. */
static void raise_file_limit(void)
{
	struct rlimit files;

	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
}

/* Performs one request for a gateway that stands alone; see control_once(). */
static int run_once(int (*change)(struct disk *disk, double deadline), char **arguments)
{
	struct config *config = config_read(arguments[0]);
	double deadline = monotonic_time() + strtod(arguments[1], NULL);
	struct store store;

	if (!config)
		return EXIT_FAILURE;
	if (config_is_cluster(config))
		errx(EXIT_FAILURE, "%s is for the daemon", arguments[0]);
	if (store_find(config->images, &store))
		errx(EXIT_FAILURE, "run gateway-setup start first");
	if (change == role_promote && backstore_is_shared(store.path))
		errx(EXIT_FAILURE, "a cluster's file has taken this image over; use that one");
	return change(disk_create(config, config->images, &store), deadline) ? EXIT_FAILURE : 0;
}

int main(int argc, char **argv)
{
	pthread_t thread;

	if (chdir("/"))
		err(EXIT_FAILURE, "/");
	/* This keeps the lines of different threads apart. */
	setlinebuf(stderr);
	/* _Exit() skips librados's destructors, which must not run while its threads do. */
	if (argc == 4 && !strcmp(argv[1], "promote"))
		_Exit(run_once(role_promote, argv + 2));
	if (argc == 4 && !strcmp(argv[1], "demote"))
		_Exit(run_once(role_demote, argv + 2));
	if (argc > 1)
		errx(2, "takes no arguments; see tcm-iscsi-gateway(8)");
	/*
	 * The daemon may have been started by hand. Its repairs must go by the applied file alone.
	 */
	unsetenv("GATEWAY_CONF");
	signal(SIGPIPE, SIG_IGN);
	take_pid_file();
	raise_file_limit();
	disk_list_reload();
	errno = pthread_create(&thread, NULL, isolation_watch, NULL) ?:
		pthread_create(&thread, NULL, repair_serve, NULL);
	if (errno)
		err(EXIT_FAILURE, "cannot start a thread");
	serve_requests();
}
