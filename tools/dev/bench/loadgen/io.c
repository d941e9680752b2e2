// SPDX-License-Identifier: GPL-2.0
/* The io mode: each session keeps a fixed number of random reads or writes in flight. */
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "loadgen/histogram.h"
#include "loadgen/modes.h"

/* Commands are issued until @end, and measured if they complete between @start and @end. */
static uint64_t start, end;
static uint64_t in_flight, completed, bytes;
static struct histogram latency;

/* Marsaglia's xorshift from a fixed seed, so that all targets get the same load. */
static uint64_t next_random(void)
{
	static uint64_t state = 0x9e3779b97f4a7c15;

	state ^= state << 13;
	state ^= state >> 7;
	state ^= state << 17;
	return state;
}

static void io_ready(struct session *session)
{
	if (!session->sector_size || options.block_size % session->sector_size ||
	    session->sectors < options.largest / session->sector_size)
		session_fail(session, "the block size is unfit for %" PRIu64 " sectors of %u",
			     session->sectors, session->sector_size);
	session->commands = allocate(options.depth, sizeof(*session->commands));
	session->free_tags = allocate(options.depth, sizeof(*session->free_tags));
	for (uint32_t tag = 0; tag < options.depth; tag++)
		session->free_tags[session->free_count++] = tag;
}

static uint32_t next_size(void)
{
	uint32_t size = options.block_size;

	while (2 * size <= options.largest && next_random() >> 63)
		size *= 2;
	return size;
}

static void io_refill(struct session *session)
{
	while (now < end && session->free_count && session->protocol->may_submit(session)) {
		uint32_t tag = session->free_tags[--session->free_count];
		bool flush = options.flush_after && session->unflushed == options.flush_after;
		uint64_t random = next_random();
		bool write = options.access == ACCESS_WRITE ||
			     (options.access == ACCESS_MIXED && random >> 63);
		bool unmap = write && options.unmap_after &&
			     ++session->writes % options.unmap_after == 0;
		uint32_t lun = options.luns ? next_random() % options.luns : 0;
		uint32_t size = next_size(), sectors = size / session->sector_size;

		session->commands[tag] = (struct command){
			.busy = true,
			.write = write && !flush,
			.flush = flush,
			.unmap = unmap && !flush,
			.lun = session_lun(session, lun),
			.size = size,
			.lba = random % (session->sectors / sectors) * sectors,
			.started = now,
		};
		session->unflushed = flush ? 0 : session->unflushed + write;
		session->protocol->submit(session, tag);
		in_flight++;
	}
}

static void io_completed(struct session *session, uint32_t tag)
{
	if (now >= start && now < end && !session->commands[tag].flush) {
		histogram_add(&latency, now - session->commands[tag].started);
		session->measured++;
		bytes += session->commands[tag].moved;
	}
	session->free_tags[session->free_count++] = tag;
	in_flight--;
	completed++;
}

static const struct job io_job = {
	.probe = true,
	.ready = io_ready,
	.refill = io_refill,
	.completed = io_completed,
};

static void report(const struct session *sessions, double cpu_seconds)
{
	double rate = latency.count / options.seconds;

	printf("{\"seconds\": %g, \"commands\": %" PRIu64 ", \"all_commands\": %" PRIu64 ", ",
	       options.seconds, latency.count, completed);
	printf("\"per_second\": %.1f, \"bytes_per_second\": %.0f, \"own_cpu\": %.3f, ",
	       rate, bytes / options.seconds, cpu_seconds / (options.warmup + options.seconds));
	printf("\"latency_us\": ");
	histogram_print(&latency);
	printf(", \"session_per_second\": [");
	for (uint32_t i = 0; i < options.sessions; i++)
		printf("%s%.1f", i ? ", " : "", sessions[i].measured / options.seconds);
	printf("], \"negotiated\": {");
	for (enum key key = 0; !options.nvme && key < KEY_COUNT; key++)
		printf("%s\"%s\": %u", key ? ", " : "", key_name(key),
		       sessions->iscsi.keys.value[key]);
	printf("}}\n");
}

static void load(struct session *sessions)
{
	uint64_t deadline;

	start = time_after(options.warmup);
	end = start + (uint64_t)(options.seconds * 1e9);
	for (uint32_t i = 0; i < options.sessions; i++) {
		io_refill(&sessions[i]);
		session_flush(&sessions[i]);
	}
	while (sessions_poll(end))
		continue;
	deadline = time_after(options.timeout);
	while (in_flight)
		poll_or_give_up(deadline, "the last commands");
}

void run_io(struct session *sessions)
{
	clock_t cpu;

	write_data = allocate(options.largest, 1);
	for (uint32_t i = 0; i < options.largest; i++)
		write_data[i] = next_random() >> 32;
	open_all(sessions, &io_job);
	if (options.pause) {
		printf("{\"ready\": %u}\n", options.sessions);
		sessions_await_line(time_after(options.timeout));
	}
	cpu = clock();
	load(sessions);
	report(sessions, (double)(clock() - cpu) / CLOCKS_PER_SEC);
	if (options.pause)
		sessions_await_line(time_after(options.timeout));
	close_all(sessions);
}
