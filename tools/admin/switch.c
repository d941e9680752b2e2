// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi switch and reload */
#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "build.h"
#include "choice.h"
#include "command.h"
#include "dbroot.h"
#include "drain.h"
#include "image.h"
#include "lib/backstore.h"
#include "lib/iscsi_name.h"
#include "lib/json.h"
#include "lib/module.h"
#include "lib/tree.h"
#include "load.h"
#include "move.h"
#include "rehearsal.h"
#include "stall.h"

/* A command that is still in flight after this long would hold the switch up. */
#define STUCK_SECONDS	5
#define PARAMETERS_DIR	"sys/module/tcm_iscsi/parameters"

static const struct {
	const char *word;
	int status;
	const char *text;
} outcomes[] = {
	[SWITCHED] = { "switched", EXIT_SUCCESS, "It serves now, and will after a boot." },
	[POSSIBLE] = { "possible", EXIT_SUCCESS, "A switch would go ahead. Nothing was changed." },
	[STOPPED] = { "stopped", EXIT_LOSSES,
		      "Nothing was changed. To switch all the same, add --force." },
	[FAILED] = { "failed", EXIT_FAILURE, "The switch failed. Nothing was changed." },
	[ROLLED_BACK] = { "rolled-back", EXIT_FAILURE,
			  "The switch failed. The old driver serves as before." },
	[BROKEN] = { "broken", EXIT_FAILURE,
		     "The switch failed, and so did going back. TARGETS ARE DOWN.\n"
		     "Fix the cause, then run this again; see also --abandon in tcm-iscsi(8)." },
};

struct request {
	const struct options *opts;
	const struct driver *to;
	bool reload;
	struct move move;	/* its @from is NULL if no driver is loaded */
	struct losses losses;
	char *saved;		/* the script's path, if the script is kept */
};

static const struct driver *parse_driver(char *word)
{
	char *c;

	word = text_trim(word);
	for (c = word; *c; c++)
		if (*c == '-')
			*c = '_';
	if (!strcasecmp(word, our_driver.module))
		return &our_driver;
	if (!strcasecmp(word, "in_tree") || !strcasecmp(word, in_tree_driver.module))
		return &in_tree_driver;
	errx(EXIT_USAGE, "switch to \"tcm_iscsi\" or to \"in-tree\"");
}

/* Prints the losses, and returns whether they stop the switch. */
static bool is_stopped(const struct request *req)
{
	const struct losses *losses = &req->losses;
	size_t i;

	if (losses->count && !req->opts->json)
		printf("This does not carry over to %s:\n", req->to->name);
	for (i = 0; i < losses->count && !req->opts->json; i++)
		printf("  %s\n    %s\n", losses->all[i].where, losses->all[i].what);
	fflush(stdout);
	return losses->count && !req->opts->force;
}

/*
 * Ends the move. The script has secrets, so it is kept only if it has something that the kernel no
 * longer has.
 */
static enum outcome conclude(struct request *req, enum outcome outcome)
{
	struct move *move = &req->move;

	if (outcome == BROKEN || (outcome == SWITCHED && move->force) || req->opts->abandon) {
		/* By now it is known which port numbers to leave alone. */
		if (move->stage != INTACT)
			script_write(move);
		free(req->saved);
		req->saved = format("/%s", move->script);
	} else {
		tree_discard(move->script);
	}
	if (outcome == SWITCHED)
		image_forget_copy();
	if (outcome != BROKEN)
		journal_remove();
	return outcome;
}

/* After a reload that has left no module to serve, the in-tree driver is the way out. */
static enum outcome resume_on_in_tree(struct request *req)
{
	struct move *move = &req->move;

	move->to = req->to;
	move->force = req->opts->force;
	move_forget_losses(move);
	if (losses_find(&req->losses, move) || is_stopped(req) || journal_write(move))
		return BROKEN;
	return move_resume(move, true, req->opts->abandon);
}

/* Resumes an unfinished move, and returns whether that has settled the request too. */
static bool resume(struct request *req, enum outcome *outcome)
{
	struct move *move = &req->move;
	bool same;

	*outcome = FAILED;
	if (req->opts->dry_run) {
		warnx("an earlier switch or reload is unfinished; run it again");
		return true;
	}
	warnx("taking up an unfinished switch or reload");
	if (journal_read(move))
		return true;
	same = move->to == req->to && (move->from == move->to) == req->reload;
	*outcome = move_resume(move, move->to == req->to, req->opts->abandon);
	if (*outcome == BROKEN && move->from != req->to && move->to != req->to) {
		*outcome = resume_on_in_tree(req);
		same = true;
	}
	if (conclude(req, *outcome) == BROKEN || (*outcome == SWITCHED && same))
		return true;
	move_free(move);
	*move = (struct move){};
	return false;
}

/* Only loads the driver and makes it the choice, as there are no targets to move. */
static enum outcome choose(const struct request *req)
{
	if (!req->opts->dry_run)
		return driver_load(req->to, NULL) || choice_set(req->to) ? FAILED : SWITCHED;
	return !req->move.from && !tree_is_copy && rehearse_load(req->to) ? FAILED : POSSIBLE;
}

/* The driver's list may name a backstore that is gone, so this goes by those that exist. */
static bool a_backstore_is_shared(void)
{
	bool shared = false;
	glob_t found;
	char *path;

	tree_find(&found, TARGET_DIR "/core/*_*/*");
	for_each_path(path, &found)
		shared = shared || backstore_is_shared(path);
	globfree(&found);
	return shared;
}

static bool can_begin(const struct request *req)
{
	if (req->to == &our_driver && req->move.from != req->to &&
	    module_is_loaded(req->to->module)) {
		warnx("tcm_iscsi is loaded with fabric=%s; unload it first", driver_our_fabric());
		return false;
	}
	if (req->reload && req->move.from != &our_driver) {
		warnx("tcm_iscsi is not loaded; \"tcm-iscsi switch tcm_iscsi\" loads it");
		return false;
	}
	if (req->move.from == &our_driver && (req->reload || req->to != &our_driver) &&
	    a_backstore_is_shared()) {
		warnx("shared reservations would be lost; stop the gateway first");
		return false;
	}
	if (req->move.from && req->move.from != req->to && drain_state() != NOT_DRAINED) {
		warnx("the targets are drained; run \"tcm-iscsi drain --undo\" first");
		return false;
	}
	return true;
}

static void check_way_back(const struct request *req)
{
	if (image_is_kept())
		return;
	if (!req->opts->dry_run)
		image_forget_copy();
	if (image_differs())
		warnx("the loaded module's file is gone, so a failure cannot go back to it");
}

/* These parameters can change while the module is loaded. An earlier release may lack them. */
static char *read_tunables(void)
{
	long stats = tree_read_number(PARAMETERS_DIR, "max_lun_stats");
	long histograms = tree_read_number(PARAMETERS_DIR, "max_lun_histograms");

	if (stats < 0 || histograms < 0)
		return must(strdup(""));
	return format("max_lun_stats=%ld max_lun_histograms=%ld", stats, histograms);
}

static enum outcome attempt(struct request *req)
{
	struct move *move = &req->move;
	enum outcome outcome;
	int err;

	if (!tree_is_copy && rehearsal_clear() && !journal_exists())
		return FAILED;
	if (journal_exists() && resume(req, &outcome))
		return outcome;
	*move = (struct move){
		driver_serving(), req->to, iscsi_name_policy("."),
		MAX(tree_read_number(PARAMETERS_DIR, "max_logins"), 0), req->opts->force,
		read_tunables()
	};
	if (!can_begin(req))
		return FAILED;
	if (!req->reload && (!move->from || move->from == move->to))
		return choose(req);
	if (plan_check_names(FABRIC) || plan_capture(&move->plan, FABRIC, "*", ALL_LAYERS))
		return FAILED;
	err = rehearse(move, &req->losses);
	if (is_stopped(req))
		return STOPPED;
	if (err || (!tree_is_copy && stall_check(FABRIC, STUCK_SECONDS)))
		return FAILED;
	if (req->reload)
		check_way_back(req);
	return req->opts->dry_run ? POSSIBLE : conclude(req, move_begin(move));
}

static void print_json(const struct request *req, enum outcome outcome)
{
	size_t i;

	json_open(NULL, '{');
	json_string("from", req->move.from ? req->move.from->name : NULL);
	json_string("to", req->to->name);
	json_string("outcome", outcomes[outcome].word);
	json_string("saved", req->saved);
	json_open("losses", '[');
	for (i = 0; i < req->losses.count; i++) {
		json_open(NULL, '{');
		json_string("where", req->losses.all[i].where);
		json_string("what", req->losses.all[i].what);
		json_close();
	}
	json_close();
	json_close();
}

static int run_request(struct request *req)
{
	static const int signals[] = {
		SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGTSTP, SIGTTOU, 0
	};
	enum outcome outcome;
	const int *number;

	if (tree_is_copy && !req->opts->dry_run)
		errx(EXIT_USAGE, "with --root, %s can only do a --dry-run",
		     req->reload ? "reload" : "switch");
	if (!tree_is_copy) {
		driver_lock();
		build_restore_rcu();
	}
	/* The old driver lacks the same folders, so a failure here is no reason to stay on it. */
	if (!req->opts->dry_run)
		dbroot_prepare_all();
	/* A lost terminal must leave neither the targets down nor a rehearsal in place. */
	for (number = signals; *number; number++)
		signal(*number, SIG_IGN);
	req->move.from = driver_serving();
	outcome = attempt(req);
	if (outcome == SWITCHED)
		fallback_forget();

	if (req->opts->json)
		print_json(req, outcome);
	else if (req->reload && outcome == SWITCHED)
		puts("tcm_iscsi: The installed module serves now.");
	else
		printf("%s: %s\n", req->to->name, outcomes[outcome].text);
	if (req->saved && !req->opts->json)
		printf("The former configuration is in %s\n", req->saved);
	free(req->saved);
	losses_free(&req->losses);
	move_free(&req->move);
	return outcomes[outcome].status;
}

int switch_command(const struct options *opts)
{
	return run_request(&(struct request){ opts, parse_driver(opts->args[0]) });
}

int reload_command(const struct options *opts)
{
	return run_request(&(struct request){ opts, &our_driver, true });
}
