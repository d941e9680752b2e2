// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi switch */
#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "choice.h"
#include "command.h"
#include "drain.h"
#include "fallback.h"
#include "json.h"
#include "losses.h"
#include "name/name.h"
#include "tree.h"

#define SAVE_DIR	"var/lib/tcm-iscsi"

enum outcome { SWITCHED, POSSIBLE, STOPPED, FAILED, ROLLED_BACK, BROKEN };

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
		     "The switch failed, and so did going back. TARGETS ARE DOWN." },
};

struct swap {
	const struct driver *from, *to;	/* @from is NULL if none is loaded */
	int policy;			/* our name_policy */
	struct plan plan;
	struct losses losses;
	char *script;			/* the saved configuration, while there is one */
};

static const struct driver *parse_driver(char *word)
{
	char *c;

	word = trim(word);
	for (c = word; *c; c++)
		if (*c == '-')
			*c = '_';
	if (!strcasecmp(word, our_driver.module))
		return &our_driver;
	if (!strcasecmp(word, "in_tree") || !strcasecmp(word, in_tree_driver.module))
		return &in_tree_driver;
	errx(EXIT_USAGE, "switch to \"tcm_iscsi\" or to \"in-tree\"");
}

/* A module that is missing, unsigned or badly configured is found before anything stops. */
static int try_ours(struct swap *swap)
{
	if (driver_load(&our_driver, "fabric=trial"))
		return -1;
	swap->policy = driver_name_policy();
	return driver_unload(&our_driver);
}

/* For the case that this process does not live to restore it. It holds secrets: mode 0600. */
static int save_script(struct swap *swap)
{
	char *path = format(SAVE_DIR "/%s-XXXXXX.sh", swap->from->name);
	FILE *file;
	int fd;

	mkdir(SAVE_DIR, 0700);
	fd = mkstemps(path, strlen(".sh"));
	if (fd >= 0) {
		file = must(fdopen(fd, "w"));
		fprintf(file, "# The iSCSI targets as they were. Load %s, then run this with sh.\n",
			swap->from->module);
		plan_print_script(&swap->plan, file);
		if (!tree_close(file)) {
			swap->script = path;
			return 0;
		}
	}
	tree_fail("save the configuration in", SAVE_DIR);
	if (fd >= 0)
		unlink(path);
	free(path);
	return -1;
}

static int stop(const struct driver *driver, const struct plan *plan)
{
	return plan_demolish(plan) ?: driver_unload(driver);
}

static enum outcome roll_back(const struct swap *swap)
{
	char *policy = format("name_policy=%s", tcmi_name_policy_word(swap->policy));
	int err = 0;

	if (driver_serving() == swap->to)
		err = stop(swap->to, &swap->plan);
	err = err ?: driver_load(swap->from, swap->from == &our_driver ? policy : NULL);
	err = err ?: plan_build(&swap->plan, 0);
	free(policy);
	return err ? BROKEN : ROLLED_BACK;
}

static enum outcome swap_drivers(struct swap *swap, bool force)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGTSTP, 0 };
	const int *number;

	if (save_script(swap))
		return FAILED;
	/* A dropped terminal must not leave the targets down. */
	for (number = signals; *number; number++)
		signal(*number, SIG_IGN);
	if (stop(swap->from, &swap->plan) || driver_load(swap->to, NULL) ||
	    plan_build(&swap->plan, PLAN_SKIP_DROPPED | (force ? PLAN_SKIP_MISSING : 0)) ||
	    choice_set(swap->to))
		return roll_back(swap);
	return SWITCHED;
}

static void print_losses(const struct swap *swap)
{
	size_t i;

	if (swap->losses.count)
		printf("This does not carry over to %s:\n", swap->to->name);
	for (i = 0; i < swap->losses.count; i++)
		printf("  %s\n    %s\n", swap->losses.all[i].where, swap->losses.all[i].what);
	fflush(stdout);
}

static enum outcome attempt(struct swap *swap, const struct options *opts)
{
	if (swap->to == &our_driver && swap->from != swap->to && driver_is_loaded(swap->to)) {
		warnx("tcm_iscsi is loaded with fabric=%s; unload it first", driver_our_fabric());
		return FAILED;
	}
	if (!swap->from || swap->from == swap->to) {
		if (opts->dry_run)
			return POSSIBLE;
		return driver_load(swap->to, NULL) || choice_set(swap->to) ? FAILED : SWITCHED;
	}
	if (tree_has(DRAIN_FILE)) {
		warnx("the targets are drained; run \"tcm-iscsi drain --undo\" first");
		return FAILED;
	}
	if (swap->to == &our_driver && !opts->dry_run && try_ours(swap))
		return FAILED;
	if (plan_capture(&swap->plan, FABRIC))
		return FAILED;
	losses_find(&swap->losses, &swap->plan, swap->to, swap->policy);
	if (!opts->json)
		print_losses(swap);
	if (swap->losses.count && !opts->force)
		return STOPPED;
	return opts->dry_run ? POSSIBLE : swap_drivers(swap, opts->force);
}

static void print_json(const struct swap *swap, enum outcome outcome, const char *saved)
{
	size_t i;

	json_open(NULL, '{');
	json_string("from", swap->from ? swap->from->name : NULL);
	json_string("to", swap->to->name);
	json_string("outcome", outcomes[outcome].word);
	json_string("saved", saved);
	json_open("losses", '[');
	for (i = 0; i < swap->losses.count; i++) {
		json_open(NULL, '{');
		json_string("where", swap->losses.all[i].where);
		json_string("what", swap->losses.all[i].what);
		json_close('}');
	}
	json_close(']');
	json_close('}');
}

int switch_command(const struct options *opts)
{
	struct swap swap = { .to = parse_driver(opts->args[0]) };
	enum outcome outcome;
	char *saved = NULL;

	if (opts->root && !opts->dry_run)
		errx(EXIT_USAGE, "with --root, switch can only do a --dry-run");
	if (!opts->dry_run)
		lock_configuration();
	swap.from = driver_serving();
	swap.policy = driver_name_policy();
	outcome = attempt(&swap, opts);
	if (outcome == SWITCHED)
		fallback_forget();

	/* A copy of the secrets stays only if it holds something that the kernel no longer does. */
	if (swap.script && (outcome == BROKEN || (outcome == SWITCHED && opts->force)))
		saved = format("/%s", swap.script);
	else if (swap.script)
		unlink(swap.script);

	if (opts->json) {
		print_json(&swap, outcome, saved);
	} else {
		printf("%s: %s\n", swap.to->name, outcomes[outcome].text);
		if (saved)
			printf("The former configuration is in %s\n", saved);
	}
	free(saved);
	free(swap.script);
	losses_free(&swap.losses);
	plan_free(&swap.plan);
	return outcomes[outcome].status;
}
