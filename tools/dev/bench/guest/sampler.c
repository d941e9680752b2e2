// SPDX-License-Identifier: GPL-2.0
/*
 * Samples the kernel's call stack on CPU 0 until SIGTERM, then prints one stack per line,
 * innermost first, in hex. Under "-icount shift=0" the period is a number of instructions.
 * Nothing runs while it samples, so the profile holds only the workload.
 */
#include <err.h>
#include <linux/perf_event.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define RING_PAGES 8192

struct sample {
	struct perf_event_header header;
	uint64_t depth;
	uint64_t addresses[];
};

/* The ring is never emptied, so it never wraps: once full, it takes no more. */
static void print_stacks(const struct perf_event_mmap_page *ring)
{
	const char *data = (const char *)ring + ring->data_offset;
	const struct sample *sample;

	for (uint64_t at = 0; at < ring->data_head; at += sample->header.size) {
		sample = (const struct sample *)(data + at);
		if (sample->header.type != PERF_RECORD_SAMPLE)
			continue;
		for (uint64_t i = 0; i < sample->depth; i++)
			if (sample->addresses[i] < PERF_CONTEXT_MAX)
				printf("%llx ", (unsigned long long)sample->addresses[i]);
		putchar('\n');
	}
}

int main(int argc, char **argv)
{
	struct perf_event_attr event = {
		.type = PERF_TYPE_SOFTWARE,
		.size = sizeof(event),
		.config = PERF_COUNT_SW_CPU_CLOCK,
		.sample_period = argc == 2 ? strtoul(argv[1], NULL, 10) : 0,
		.sample_type = PERF_SAMPLE_CALLCHAIN,
		.exclude_callchain_user = 1,
	};
	sigset_t stop;
	int fd, number;
	void *ring;

	if (!event.sample_period)
		errx(2, "usage: sampler NANOSECONDS");
	sigemptyset(&stop);
	sigaddset(&stop, SIGTERM);
	sigprocmask(SIG_BLOCK, &stop, NULL);

	fd = syscall(SYS_perf_event_open, &event, -1, 0, -1, 0);
	if (fd < 0)
		err(1, "perf_event_open");
	ring = mmap(NULL, (RING_PAGES + 1) * getpagesize(), PROT_READ | PROT_WRITE,
		    MAP_SHARED, fd, 0);
	if (ring == MAP_FAILED)
		err(1, "mmap");
	fputs("sampling\n", stderr);

	sigwait(&stop, &number);
	ioctl(fd, PERF_EVENT_IOC_DISABLE, 0);
	print_stacks(ring);
	return 0;
}
