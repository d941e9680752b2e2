// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi: the command line. */
#include <err.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "lib/tree.h"

#define NEXT_LINE	"\n        "
#define WATCH		" [--watch] [--interval SECONDS] [--count N]"
#define FILTERS		NEXT_LINE "[--target NAME] [--initiator|--host NAME] [--backstore NAME]"

static const struct command {
	const char *name;
	int (*run)(const struct options *opts);
	const char *options;	/* besides --json and --root, by their letters in long_options */
	int min_args, max_args;
	const char *synopsis, *summary;
} commands[] = {
	{ "status", status_command, "", 0, 0, "",
	  "Show the driver, the portals, the refused logins and the failed commands" },
	{ "check", check_command, "", 0, 0, "",
	  "Say what will go wrong later, such as after a boot, and how to prevent it" },
	{ "sessions", sessions_command, "wicTIB", 0, 0, WATCH FILTERS,
	  "List the sessions, or watch their rates" },
	{ "luns", luns_command, "wicTIB", 0, 0, WATCH FILTERS,
	  "List the load, latency and errors of each host's LUNs, or watch their rates" },
	{ "close", close_command, "l", 1, 1 << 20, " [--logout] SESSION|INITIATOR...",
	  "Close sessions, or ask them to log out" },
	{ "metrics", metrics_command, "o", 0, 0, " [--output FILE]",
	  "Print the counters for Prometheus, or replace a file with them" },
	{ "grow", grow_command, "", 2, 2, " BACKSTORE SIZE",
	  "Enlarge a fileio backstore and its file, while it is in use" },
	{ "name", name_command, "p", 1, 2, " [--policy POLICY] NAME [NAME]",
	  "Show a name's match key, why it is refused, or whether two names match" },
	{ "switch", switch_command, "fan", 1, 1,
	  " [--dry-run] [--force] [--abandon] tcm_iscsi|in-tree",
	  "Move the running targets to that driver, and use it after a boot too" },
	{ "reload", reload_command, "fan", 0, 0, " [--dry-run] [--force] [--abandon]",
	  "Move the running targets from the loaded tcm_iscsi to the installed one" },
	{ "backstores", backstores_command, "fn", 0, 1, " [[--dry-run] [--force] tcm_disk|stock]",
	  "Show or choose the module that serves the block and fileio backstores" },
	{ "drain", drain_command, "rtuTP", 0, 0,
	  " [--target NAME] [--portal ADDRESS]" NEXT_LINE
	  "[[--redirect HOST:PORT] [--timeout SECONDS] | --undo]",
	  "Turn new logins away and end the sessions, or reopen" },
	{ "load", load_command, "n", 0, 1, " [--dry-run | backstores]",
	  "Load the chosen driver, or else the in-tree one if that is safe; a boot runs this" },
	{ "refresh", refresh_command, "", 0, 0, "",
	  "Make the core's folders, renew the boot rule, keep the module; installing runs this" },
	{}
};

static const struct option long_options[] = {
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ "json", no_argument, NULL, 'j' },
	{ "root", required_argument, NULL, 'R' },
	{ "watch", no_argument, NULL, 'w' },
	{ "interval", required_argument, NULL, 'i' },
	{ "count", required_argument, NULL, 'c' },
	{ "logout", no_argument, NULL, 'l' },
	{ "policy", required_argument, NULL, 'p' },
	{ "force", no_argument, NULL, 'f' },
	{ "abandon", no_argument, NULL, 'a' },
	{ "dry-run", no_argument, NULL, 'n' },
	{ "redirect", required_argument, NULL, 'r' },
	{ "timeout", required_argument, NULL, 't' },
	{ "undo", no_argument, NULL, 'u' },
	{ "target", required_argument, NULL, 'T' },
	{ "initiator", required_argument, NULL, 'I' },
	{ "host", required_argument, NULL, 'I' },
	{ "backstore", required_argument, NULL, 'B' },
	{ "portal", required_argument, NULL, 'P' },
	{ "output", required_argument, NULL, 'o' },
	{}
};

static void help(void)
{
	const struct command *command;

	puts("Usage: tcm-iscsi [--json] [--root DIRECTORY] COMMAND ...\n");
	for (command = commands; command->name; command++)
		printf("  %s%s\n      %s\n", command->name, command->synopsis, command->summary);
	puts("\n  --json     Print JSON\n"
	     "  --root     Look for /sys, /proc, /etc and /run under this directory\n"
	     "  --version  Print the version\n\nSee tcm-iscsi(8).");
}

static void take_name(char **name, const char *option)
{
	if (*name)
		errx(EXIT_USAGE, "--%s can be given only once", option);
	*name = text_trim(optarg);
	if (!**name)
		errx(EXIT_USAGE, "--%s is empty", option);
}

/* The working directory is about to change. */
static char *absolute(char *path)
{
	char folder[PATH_MAX];

	if (*path == '/')
		return path;
	if (!getcwd(folder, sizeof(folder)))
		err(EXIT_FAILURE, "cannot find the working directory");
	return format("%s/%s", folder, path);
}

static void take_option(struct options *opts, int letter)
{
	switch (letter) {
	case 'h':
		help();
		exit(EXIT_SUCCESS);
	case 'V':
		puts("tcm-iscsi " VERSION);
		exit(EXIT_SUCCESS);
	case 'j':
		opts->json = true;
		break;
	case 'R':
		opts->root = optarg;
		break;
	case 'i':
		opts->interval = option_number("interval", optarg, 0.1, false);
		opts->watch = true;
		break;
	case 'c':
		opts->count = option_number("count", optarg, 1, true);
		opts->watch = true;
		break;
	case 'w':
		opts->watch = true;
		break;
	case 'l':
		opts->logout = true;
		break;
	case 'p':
		opts->policy = text_trim(optarg);
		break;
	case 'f':
		opts->force = true;
		break;
	case 'a':
		opts->abandon = true;
		break;
	case 'n':
		opts->dry_run = true;
		break;
	case 'r':
		opts->redirect = text_trim(optarg);
		break;
	case 't':
		opts->timeout = option_number("timeout", optarg, 0, false);
		break;
	case 'u':
		opts->undo = true;
		break;
	case 'T':
		take_name(&opts->target, "target");
		break;
	case 'I':
		take_name(&opts->initiator, "initiator");
		break;
	case 'B':
		take_name(&opts->backstore, "backstore");
		break;
	case 'P':
		take_name(&opts->portal, "portal");
		break;
	case 'o':
		opts->output = absolute(optarg);
		break;
	default:
		errx(EXIT_USAGE, "try --help");
	}
}

static const struct command *find_command(char *word)
{
	const struct command *command;

	if (!word)
		errx(EXIT_USAGE, "no command given; try --help");
	word = text_trim(word);
	if (!strcasecmp(word, "help"))
		take_option(NULL, 'h');
	for (command = commands; command->name; command++)
		if (!strcasecmp(word, command->name))
			return command;
	errx(EXIT_USAGE, "there is no command \"%s\"; try --help", shown(word));
}

int main(int argc, char **argv)
{
	struct options opts = { .interval = 1, .timeout = 30 };
	char given[sizeof(long_options) / sizeof(*long_options)] = "";
	const struct command *command;
	int letter, status;

	while ((letter = getopt_long(argc, argv, "h", long_options, NULL)) != -1) {
		take_option(&opts, letter);
		if (!strchr("jR", letter) && !strchr(given, letter))
			given[strlen(given)] = letter;
	}
	command = find_command(argv[optind]);
	opts.args = argv + optind + 1;
	argc -= optind + 1;
	if (argc < command->min_args || argc > command->max_args ||
	    given[strspn(given, command->options)])
		errx(EXIT_USAGE, "usage: tcm-iscsi %s%s", command->name, command->synopsis);
	if (chdir(opts.root ?: "/"))
		err(EXIT_FAILURE, "%s", opts.root ?: "/");

	tree_is_copy = opts.root;
	status = command->run(&opts);
	if (fflush(stdout) || ferror(stdout))
		errx(EXIT_FAILURE, "cannot write the output");
	return status;
}
