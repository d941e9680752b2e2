// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi drain */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "drain.h"
#include "filter.h"
#include "journal.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "old_drain.h"
#include "portal.h"
#include "session.h"
#include "stall.h"

#define POLL_SECONDS	0.1
#define CLOSE_SECONDS	10

/**
 * struct request - what is to be drained or reopened
 * @opts: the command line
 * @whole: it names no target and no portal
 * @address: its portal, with the port 0 if it names none
 * @portals: the states of all portals beforehand
 */
struct request {
	const struct options *opts;
	bool whole;
	struct address address;
	struct records portals;
};

enum drain_state drain_state(void)
{
	enum drain_state old = old_drain_state();
	bool open = false, drained = false;
	const struct record *portal;
	struct records list;

	portal_states_read(&list);
	for_each_record(portal, &list) {
		drained |= portal_is_drained(portal);
		open |= portal != list.all && !portal_is_drained(portal);
	}
	records_free(&list);
	return !drained ? old : open ? PARTLY_DRAINED : DRAINED;
}

static struct address address_of(const struct record *record, const char *key)
{
	struct address address;

	address_parse(record_get(record, key), &address);
	return address;
}

static bool selects(const struct request *req, const struct record *portal)
{
	const struct options *opts = req->opts;

	if (req->whole || portal == req->portals.all)
		return req->whole;
	return filter_name(opts->target, portal, "target") &&
	       (!opts->portal || !strcmp(opts->portal, record_get(portal, "portal")) ||
		(req->address.port && address_equal(req->address, address_of(portal, "portal"))));
}

/* As in the driver, a connection belongs to its target's most specific portal for its address. */
static const struct record *portal_of(const struct request *req, const struct session *sess,
				      const struct record *conn)
{
	struct address local = address_of(conn, "local"), address;
	const struct record *portal, *best = NULL;

	for_each_record(portal, &req->portals) {
		if (!record_same(portal, &sess->info, "target") ||
		    !record_same(portal, &sess->info, "tpgt"))
			continue;
		address = address_of(portal, "portal");
		if (address_equal(address, local))
			return portal;
		if (address_covers(address, local) &&
		    (!best || address_covers(address_of(best, "portal"), address)))
			best = portal;
	}
	return best;
}

static bool must_end(const struct request *req, const struct session *sess)
{
	const struct record *conn, *portal;

	if (!req->opts->portal)
		return filter_name(req->opts->target, &sess->info, "target");
	for_each_record(conn, &sess->conns) {
		portal = portal_of(req, sess, conn);
		if (portal && selects(req, portal))
			return true;
	}
	return false;
}

/* If one portal fails, those before it are put back as they were. */
static int shut(const struct request *req)
{
	const char *redirect = req->opts->redirect;
	const struct record *portal;

	for_each_record(portal, &req->portals) {
		if (!selects(req, portal) ||
		    !portal_state_set(portal, redirect ? "redirect" : "closed", redirect ?: ""))
			continue;
		while (portal-- > req->portals.all)
			if (selects(req, portal))
				portal_state_copy(portal, portal);
		return -1;
	}
	return 0;
}

/* A portal that cannot be opened keeps no other shut. */
static int reopen(const struct request *req)
{
	const struct record *portal;
	int err = 0;

	for_each_record(portal, &req->portals)
		if (selects(req, portal) && portal_is_drained(portal))
			err |= portal_state_set(portal, "open", "");
	return req->whole ? old_drain_undo() | err : err;
}

/*
 * Ends the sessions in the way @how until none is left or @seconds are over, and
 * returns how many are left, or -1. A login that was under way may yet add one.
 */
static long end_sessions(const struct request *req, const char *how, double seconds)
{
	double deadline = monotonic_time() + seconds;
	const struct session *sess;
	size_t left, last = 0;
	unsigned int next_id = 0;
	struct sessions list;
	int err = 0;

	for (;; last = left) {
		sessions_read(&list);
		left = 0;
		for_each_session(sess, &list) {
			if (!must_end(req, sess))
				continue;
			left++;
			if (sess->id < next_id)
				continue;
			err = err ?: session_end(sess, how);
			next_id = sess->id + 1;
		}
		sessions_free(&list);
		if (err)
			return err;
		if (left && left != last && !req->opts->json) {
			printf("Sessions left: %zu, waiting for their %s\n", left, how);
			fflush(stdout);
		}
		if (!left || monotonic_time() >= deadline)
			return left;
		sleep_for(POLL_SECONDS);
	}
}

static bool has_portal(void)
{
	char *fabric = format(TARGET_DIR "/%s", driver_our_fabric() ?: FABRIC);
	bool any = tree_count(fabric, "*/tpgt_*/np/*");

	free(fabric);
	return any;
}

static int report(const struct options *opts, size_t closed, size_t left)
{
	if (opts->json) {
		json_open(NULL, '{');
		json_boolean("drained", !opts->undo);
		json_number("closed", closed);
		json_number("left", left);
		json_close();
	} else if (opts->undo && drain_state() != NOT_DRAINED) {
		puts("Open for logins, but the rest of the drain stays.");
	} else if (opts->undo) {
		puts(has_portal() ? "Open for logins." : "Not drained, but there is no portal.");
	} else if (left) {
		printf("Sessions that still wait for a backstore: %zu\n", left);
	} else if (tree_has(DRAIN_FILE)) {
		puts("Drained. Do not save the configuration before \"tcm-iscsi drain --undo\".");
	} else {
		puts("Drained, until \"tcm-iscsi drain --undo\" or the next boot.");
	}
	return left ? EXIT_FAILURE : EXIT_SUCCESS;
}

static bool selects_any(const struct request *req)
{
	const struct record *portal;

	for_each_record(portal, &req->portals)
		if (selects(req, portal))
			return true;
	driver_require_ours();
	if (req->portals.count)
		warnx("no portal matches; \"tcm-iscsi status\" lists them");
	else
		warnx("the loaded module drains only as a whole; \"tcm-iscsi reload\" renews it");
	return false;
}

static int run(const struct request *req)
{
	const struct options *opts = req->opts;
	const char *fabric;
	long closed, left;

	if (!req->whole && !selects_any(req))
		return EXIT_FAILURE;
	if (opts->undo)
		return reopen(req) ? EXIT_FAILURE : report(opts, 0, 0);

	fabric = strdupa(driver_require_ours());
	if (req->portals.count ? shut(req) : old_drain_shut(fabric, opts->redirect))
		return EXIT_FAILURE;
	closed = end_sessions(req, "logout", opts->timeout);
	left = closed > 0 ? end_sessions(req, "close", CLOSE_SECONDS) : closed;
	if (left > 0)
		stall_check(fabric, 0);
	return left < 0 ? EXIT_FAILURE : report(opts, closed, left);
}

int drain_command(const struct options *opts)
{
	struct request req = { opts, !opts->target && !opts->portal };
	char *portal;
	int status;

	if (opts->redirect &&
	    (opts->undo || !*opts->redirect || !strcasecmp(opts->redirect, "none")))
		errx(EXIT_USAGE, "--redirect takes HOST:PORT, and does not go with --undo");
	if (opts->portal) {
		portal = portal_with_port(opts->portal);
		address_parse(portal, &req.address);
		free(portal);
	}
	driver_lock();
	if (journal_exists())
		errx(EXIT_FAILURE, "a switch or reload is unfinished; run it again first");
	portal_states_read(&req.portals);
	status = run(&req);
	records_free(&req.portals);
	return status;
}
