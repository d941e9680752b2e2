// SPDX-License-Identifier: GPL-2.0
/*
 * tcm_iscsi shows the age of each session's oldest command, but not its LUN. The in-tree driver
 * shows neither. The block layer tells which disks have stopped, under either driver. Nothing
 * here sends I/O to a disk, since that would get stuck too.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "driver.h"
#include "lib/backstore.h"
#include "lib/clock.h"
#include "lib/tree.h"
#include "plan.h"
#include "session.h"
#include "stall.h"

#define POLL_SECONDS	0.05
#define TICK_SECONDS	0.01	/* the kernel's clock may be this coarse */
#define THROTTLED	"throttled_ms"
#define SESSION_COUNT	"../fabric_statistics/iscsi_instance/sessions"

/**
 * struct lun - a LUN that is being watched
 * @link: its link to its backstore
 * @tpg: the path of its TPG
 * @disk: the block device of its backstore, or an empty string
 * @completed: how many requests that device had completed when the watch began
 * @stalled: the device has held requests, and completed none, since then
 * @suspect: its TPG has a command that does not end
 */
struct lun {
	const struct step *link;
	char *tpg, *disk;
	unsigned long long completed;
	bool stalled, suspect;
};

struct watch {
	struct plan links;
	struct lun *luns;	/* one for each link, and then an empty one */
};

/* A suspended device-mapper device holds requests without counting them. */
static bool holds_requests(const char *disk, unsigned long long *completed)
{
	char *folder = format("sys/class/block/%s", disk), *counts = tree_read("%s/stat", folder);
	bool suspended = tree_reads(folder, "dm/suspended", "1");
	unsigned long long reads, writes;

	if (counts && sscanf(counts, "%llu %*u %*u %*u %llu", &reads, &writes) == 2)
		*completed = reads + writes;
	free(counts);
	free(folder);
	return suspended || disk_in_flight(disk) > 0;
}

static void watch_begin(struct watch *watch, const char *fabric)
{
	struct step *link;
	struct lun *lun;

	watch->links = (struct plan){};
	plan_capture(&watch->links, fabric, "*", LAYER(LUN_LINKS));
	watch->luns = must(calloc(watch->links.count + 1, sizeof(*lun)));
	lun = watch->luns;
	for_each_step(link, &watch->links) {
		*lun = (struct lun){ link, step_tpg(link), backstore_disk(link->value) };
		lun->stalled = *lun->disk && holds_requests(lun->disk, &lun->completed);
		lun++;
	}
}

static void update_disks(struct watch *watch)
{
	unsigned long long completed = 0;
	struct lun *lun;

	for (lun = watch->luns; lun->link; lun++) {
		lun->stalled = lun->stalled && holds_requests(lun->disk, &completed) &&
			       completed == lun->completed;
		lun->suspect = false;
	}
}

static void suspect_tpg(struct watch *watch, const char *tpg)
{
	struct lun *lun;

	for (lun = watch->luns; lun->link; lun++)
		lun->suspect |= !strcmp(lun->tpg, tpg);
}

static bool has_stalled_disk(const struct watch *watch, const char *tpg)
{
	const struct lun *lun;

	for (lun = watch->luns; lun->link; lun++)
		if (lun->stalled && !strcmp(lun->tpg, tpg))
			return true;
	return false;
}

/* Names the suspects. If no disk of a TPG is known to be stalled, it may be any of its LUNs. */
static void watch_end(struct watch *watch)
{
	struct lun *lun;

	for (lun = watch->luns; lun->link; lun++) {
		char *path = path_parent(lun->link->path);

		if (lun->suspect && (lun->stalled || !has_stalled_disk(watch, lun->tpg)))
			warnx("commands %s stuck in /%s, the backstore %s",
			      lun->stalled ? "are" : "may be", shown(path),
			      shown(basename(lun->link->value)));
		free(path);
	}
	for (lun = watch->luns; lun->link; lun++) {
		free(lun->tpg);
		free(lun->disk);
	}
	free(watch->luns);
	plan_free(&watch->links);
}

/* A command that waits for a rate limit is old too, but it ends with its session. */
static bool is_stuck(const struct session *sess, const struct sessions *first, double seconds)
{
	const struct session *before = sessions_find(first, sess->id);
	const struct record *stats = &sess->stats;

	if (!before)
		return false;
	if (!strcmp(record_get(&sess->info, "state"), "ending"))
		return true;
	return record_number(stats, "in_flight") &&
	       record_number(stats, "oldest_ms") / 1e3 >= seconds - TICK_SECONDS &&
	       record_number(stats, THROTTLED) == record_number(&before->stats, THROTTLED);
}

static bool suspect_by_sessions(struct watch *watch, const char *fabric,
				const struct sessions *first)
{
	double seconds = monotonic_time() - first->time;
	const struct session *sess;
	struct sessions now;
	bool any = false;

	sessions_read(&now);
	for_each_session(sess, &now) {
		char *target, *tpg;

		if (!is_stuck(sess, first, seconds))
			continue;
		target = session_name(sess, "target");
		tpg = format(TARGET_DIR "/%s/%s/tpgt_%s", fabric, target,
			     record_get(&sess->info, "tpgt"));
		suspect_tpg(watch, tpg);
		any = true;
		free(tpg);
		free(target);
	}
	sessions_free(&now);
	return any;
}

/* Under the in-tree driver, a stalled disk counts as soon as its target has a session. */
static bool suspect_by_disks(struct watch *watch)
{
	struct lun *lun;
	bool any = false;

	for (lun = watch->luns; lun->link; lun++) {
		lun->suspect = lun->stalled && tree_read_number(lun->tpg, SESSION_COUNT) > 0;
		any |= lun->suspect;
	}
	return any;
}

bool stall_check(const char *fabric, double seconds)
{
	bool ours = !strcmp(driver_our_fabric() ?: "", fabric), stuck;
	struct sessions first;
	struct watch watch;

	watch_begin(&watch, fabric);
	sessions_read(&first);
	do {
		sleep_for(POLL_SECONDS);
		update_disks(&watch);
		stuck = ours ? suspect_by_sessions(&watch, fabric, &first) :
			       suspect_by_disks(&watch);
	} while (stuck && monotonic_time() < first.time + seconds);
	sessions_free(&first);
	watch_end(&watch);
	return stuck;
}

void stall_report(const char *tpg)
{
	struct watch watch;

	watch_begin(&watch, FABRIC);
	suspect_tpg(&watch, tpg);
	watch_end(&watch);
}
