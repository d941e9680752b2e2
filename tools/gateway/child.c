// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "child.h"
#include "lib/clock.h"
#include "lib/process.h"
#include "lib/text.h"

#define CHILDREN_MAX	4	/* each may run rbd, which takes tens of megabytes */
#define POLL_SECONDS	0.005
#define OUT_OF_TIME	"out of time; is Ceph answering?"

void *child_memory(size_t size)
{
	void *memory = mmap(NULL, size ?: 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
			    -1, 0);

	return must(memory == MAP_FAILED ? NULL : memory);
}

int child_run(double deadline, int late, int (*work)(void *data), void *data)
{
	pid_t pid = process_start(work, data, false);
	int status = pid < 0 ? late : process_wait(pid, deadline);

	if (status == -ETIMEDOUT)
		warnx(OUT_OF_TIME);
	return status < 0 ? late : status;
}

int child_run_each(int (*work)(void *item), void **items, size_t count, double deadline)
{
	size_t next = 0, running = 0, i;
	pid_t children[CHILDREN_MAX];
	int status, err = 0;

	while ((running || next < count) && monotonic_time() < deadline) {
		if (next < count && running < CHILDREN_MAX) {
			children[running] = process_start(work, items[next++], true);
			if (children[running] > 0)
				running++;
			else
				err = -1;
			continue;
		}
		sleep_for(POLL_SECONDS);
		for (i = running; i--;) {
			status = -1;
			if (!waitpid(children[i], &status, WNOHANG))
				continue;
			err |= status ? -1 : 0;
			children[i] = children[--running];
		}
	}
	if (!running && next == count)
		return err;
	while (running)
		kill(children[--running], SIGKILL);
	warnx(OUT_OF_TIME);
	return -1;
}
