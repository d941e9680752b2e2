// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/clock.h"
#include "lib/lock.h"
#include "lib/tree.h"

#define POLL_SECONDS	0.05

int lock_take(const char *path, double deadline, const char *busy)
{
	char *folder = path_parent(path);
	int fd;

	/* Anyone may look into RUN_DIR, but only root into a folder below it. */
	mkdir(RUN_DIR, 0755);
	mkdir(folder, 0700);
	free(folder);
	fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	if (fd < 0)
		return tree_fail("open", path);
	while (flock(fd, LOCK_EX | LOCK_NB)) {
		if (monotonic_time() > deadline) {
			warnx("%s", busy);
			close(fd);
			return -1;
		}
		sleep_for(POLL_SECONDS);
	}
	return fd;
}

bool lock_is_held(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	bool held = fd >= 0 && flock(fd, LOCK_SH | LOCK_NB);

	if (fd >= 0)
		close(fd);
	return held;
}
