// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "clock.h"
#include "lock.h"
#include "tree.h"

#define WAIT_SECONDS	3

/* It is held until this process has ended, and with it any modprobe that outlives a kill. */
void lock_configuration(void)
{
	double deadline = monotonic_time() + WAIT_SECONDS;
	int fd;

	mkdir(RUN_DIR, 0755);
	fd = open(RUN_DIR "/lock", O_WRONLY | O_CREAT, 0600);
	if (fd < 0)
		err(EXIT_FAILURE, "%s", geteuid() ? "run this as root" : "/" RUN_DIR "/lock");
	while (flock(fd, LOCK_EX | LOCK_NB)) {
		if (monotonic_time() > deadline)
			errx(EXIT_FAILURE, "another switch or drain is running, or is stuck");
		sleep_for(0.05);
	}
}
