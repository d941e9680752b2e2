// SPDX-License-Identifier: GPL-2.0
#include <pthread.h>
#include <stdatomic.h>

#include "parallel.h"

#define THREADS_MAX	64
#define STACK_SIZE	(512 << 10)

struct work {
	int (*job)(void *item, const void *context);
	char *items;
	size_t count, size;
	const void *context;
	atomic_size_t next;
	atomic_int err;
};

static void *worker(void *shared)
{
	struct work *work = shared;
	size_t i;

	while (!work->err && (i = work->next++) < work->count)
		if (work->job(work->items + i * work->size, work->context))
			work->err = -1;
	return NULL;
}

/* Calls @job for each item of an array, until one call fails. Returns 0 or -1. */
int parallel(int (*job)(void *item, const void *context), void *items, size_t count, size_t size,
	     const void *context)
{
	struct work work = { job, items, count, size, context };
	pthread_t threads[THREADS_MAX];
	pthread_attr_t attr;
	size_t started = 0;

	pthread_attr_init(&attr);
	pthread_attr_setstacksize(&attr, STACK_SIZE);
	while (started < THREADS_MAX && started + 1 < count && work.next < count &&
	       !pthread_create(&threads[started], &attr, worker, &work))
		started++;
	pthread_attr_destroy(&attr);
	worker(&work);
	while (started)
		pthread_join(threads[--started], NULL);
	return work.err;
}
