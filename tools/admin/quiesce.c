// SPDX-License-Identifier: GPL-2.0
/*
 * Disabling a TPG waits in the kernel for its commands, and no signal ends that wait. Under the
 * in-tree driver, removing a portal can wait in the same way. tcm_iscsi can close its sessions
 * without waiting, so there a stall is nearly always found before any TPG is disabled. For the
 * other cases the work is done in a child process, which this command can leave behind.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "build.h"
#include "lib/clock.h"
#include "lib/process.h"
#include "lib/tree.h"
#include "parallel.h"
#include "portal.h"
#include "ports.h"
#include "quiesce.h"
#include "stall.h"

/* The attempt is given up once nothing has been shut, and no session has ended, for this long. */
#define STALL_SECONDS	8
#define POLL_SECONDS	0.01

/* One call into the kernel: the removal of a portal, or the write that disables a TPG. */
struct call {
	const struct step *step;
	atomic_bool running;
};

/**
 * struct attempt - what the thread that shuts things shares with the one that times it
 * @calls: the portals, and then the TPGs
 * @portal_count: how many of those are portals
 * @count: how many there are in all
 * @progress: rises with each call that returns, and each session that ends
 * @given_up: no further call may begin
 */
struct attempt {
	struct call *calls;
	size_t portal_count, count;
	atomic_uint progress;
	atomic_bool given_up;
};

/* @running is set first, so whoever gives up either sees the call or keeps it from being made. */
static int make_call(void *item, const void *context)
{
	struct attempt *attempt = (struct attempt *)context;
	struct call *call = item;
	const char *path = call->step->path;
	int err = -1;

	call->running = true;
	if (!attempt->given_up && call->step->layer == PORTALS)
		err = portal_remove(path);
	else if (!attempt->given_up)
		err = tree_write("0", "%s", path) ? tree_fail("write", path) : 0;
	call->running = false;
	attempt->progress++;
	return err;
}

/* A login that was under way may add a session, so each round closes all that there are. */
static int close_sessions(struct attempt *attempt)
{
	size_t left, before = 0;
	glob_t found;
	char *path;

	for (; !attempt->given_up; before = left) {
		tree_find(&found, CLASS_DIR "/session[0-9]*/close");
		left = found.gl_pathc;
		for_each_path(path, &found)
			tree_write("1", "%s", path);
		globfree(&found);
		if (!left)
			return 0;
		attempt->progress += left != before;
		sleep_for(POLL_SECONDS);
	}
	return -1;
}

/* The portals go first, so that an initiator which loses its session finds the port closed. */
static void *shut_all(void *data)
{
	struct attempt *attempt = data;
	struct call *call = attempt->calls;
	intptr_t err = 0;

	for (; call < attempt->calls + attempt->portal_count && !err; call++)
		err = make_call(call, attempt);
	if (!err && driver_serving() == &our_driver)
		err = close_sessions(attempt);
	if (!err)
		err = parallel(make_call, call, attempt->count - attempt->portal_count,
			       sizeof(*call), attempt);
	return (void *)err;
}

static int list_calls(struct attempt *attempt, struct plan *found)
{
	const struct step *step;
	glob_t portals;
	char *path;

	portals_find(&portals, FABRIC);
	for_each_path(path, &portals)
		plan_add(found, PORTALS, path, NULL);
	globfree(&portals);
	attempt->portal_count = found->count;
	if (plan_capture(found, FABRIC, "*", LAYER(ENABLES)))
		return -1;
	attempt->calls = must(calloc(found->count + 1, sizeof(*attempt->calls)));
	for_each_step(step, found)
		if (step->layer == PORTALS || strcmp(step->value, "0"))
			attempt->calls[attempt->count++].step = step;
	return 0;
}

/* Returns false, and leaves the thread running, if it has stalled. */
static bool await_thread(pthread_t thread, struct attempt *attempt, void **result)
{
	unsigned int seen, idle_seconds = 0;
	struct timespec until;

	while (idle_seconds < STALL_SECONDS) {
		seen = attempt->progress;
		until = timespec_of(monotonic_time() + 1);
		if (!pthread_clockjoin_np(thread, result, CLOCK_MONOTONIC, &until))
			return true;
		idle_seconds = attempt->progress == seen ? idle_seconds + 1 : 0;
	}
	return false;
}

/* Names and drops from @plan each TPG that a call is stuck in, and returns whether there is any. */
static bool drop_stuck_tpgs(const struct attempt *attempt, struct plan *plan)
{
	const struct call *call;
	struct step *step;
	bool any = false;

	for (call = attempt->calls; call < attempt->calls + attempt->count; call++) {
		char *tpg;

		if (!call->running)
			continue;
		tpg = step_tpg(call->step);
		stall_report(tpg);
		warnx("/%s stays shut until its commands end, and then reopens", shown(tpg));
		for_each_step(step, plan)
			if (!strncmp(step->path, tpg, strlen(tpg)) &&
			    step->path[strlen(tpg)] == '/')
				step->flags |= STEP_DROPPED;
		any = true;
		free(tpg);
	}
	return any;
}

/* A tree that is half built may lack its keys or let anyone in, so it stays shut. */
static int reopen(struct plan *plan, enum stage stage)
{
	if (stage == MOVING)
		return -1;
	plan_drop_orphans(plan);
	return ports_enable(plan) ?: build_layers(plan, LAYERS(PARAMS, PORTAL_VALUES));
}

static void tell(int parent, enum quiesce_result result)
{
	dprintf(parent, "%c", result);
}

static void give_up(struct move *move, struct attempt *attempt, pthread_t thread, int parent)
{
	size_t size = move->plan.count * sizeof(struct step);
	struct plan others = { memcpy(must(malloc(size + 1)), move->plan.steps, size),
			       move->plan.count };
	bool pending;

	attempt->given_up = true;
	warnx("the sessions have not ended in %d seconds; going back", STALL_SECONDS);
	pending = drop_stuck_tpgs(attempt, &others);
	if (!pending)
		stall_check(FABRIC, 0);
	reopen(&others, move->stage);
	if (!pending)
		return tell(parent, QUIESCE_FAILED);

	process_detach("/dev/null");
	tell(parent, QUIESCE_PENDING);
	pthread_join(thread, NULL);
	if (!reopen(&move->plan, move->stage) && move->stage == INTACT)
		journal_remove();
}

/* The child writes its result to the pipe @ends. */
struct child {
	struct move *move;
	int ends[2];
};

static int run_child(void *data)
{
	const struct child *child = data;
	static struct attempt attempt;
	static struct plan found;
	pthread_t thread;
	void *failed;

	if (list_calls(&attempt, &found) || pthread_create(&thread, NULL, shut_all, &attempt))
		return EXIT_FAILURE;
	if (await_thread(thread, &attempt, &failed))
		tell(child->ends[1], failed ? QUIESCE_FAILED : QUIESCED);
	else
		give_up(child->move, &attempt, thread, child->ends[1]);
	return EXIT_SUCCESS;
}

enum quiesce_result quiesce(struct move *move)
{
	struct child child = { move };
	static char result;
	pid_t pid;

	/* A second child would only get stuck behind the first. */
	if (result == QUIESCE_PENDING)
		return result;
	if (pipe2(child.ends, O_CLOEXEC)) {
		warn("cannot make a pipe");
		return QUIESCE_FAILED;
	}
	pid = process_start(run_child, &child, false);
	close(child.ends[1]);
	if (read(child.ends[0], &result, 1) != 1)
		result = QUIESCE_FAILED;
	close(child.ends[0]);
	if (result != QUIESCE_PENDING)
		process_wait(pid, NO_DEADLINE);
	return result;
}
