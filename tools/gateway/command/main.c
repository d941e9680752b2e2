// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi-gateway: the command line. Under other names it is the OCF agent and two scripts. */
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "child.h"
#include "command/agent.h"
#include "command/import.h"
#include "command/pacemaker.h"
#include "command/rollback.h"
#include "command/scripts.h"
#include "command/status.h"
#include "control.h"
#include "lib/clock.h"
#include "lib/json.h"

#define TIMEOUT_DEFAULT	120
/* After its deadline, a command may take this long to undo its work. */
#define UNDO_SECONDS	10

/**
 * struct job - what the command line asks for
 * @command: the subcommand
 * @config: the named file, or the running one
 * @image: the image, if the subcommand takes one
 * @operand: the last one, which is the source for "import" and the snapshot for "rollback"
 * @json: the output is to be JSON
 * @deadline: when the subcommand must be done, by monotonic_time()
 */
struct job {
	const struct command *command;
	struct config *config;
	const struct image *image;
	const char *operand;
	bool json;
	double deadline;
};

static void print_count(const struct job *job, const char *key, size_t count, const char *after)
{
	if (job->json)
		json_number(key, count);
	else
		printf("%zu %.*s%s", count, (int)strlen(key) - (count == 1), key, after);
}

static int check(const struct job *job)
{
	const struct config *config = job->config;

	fputs(config->warnings, stderr);
	if (job->json)
		json_open(NULL, '{');
	else
		printf("%s is valid: ", shown(config->path));
	print_count(job, "gateways", config->gateway_count, ", ");
	print_count(job, "targets", config->target_count, ", ");
	print_count(job, "images", config->image_count, ", ");
	print_count(job, "hosts", config->host_count, "\n");
	if (job->json)
		json_close();
	return 0;
}

static int report_changes(const struct job *job, int changes)
{
	if (changes < 0)
		return -1;
	if (job->json)
		json_open(NULL, '{');
	print_count(job, "changes", changes, "\n");
	if (job->json)
		json_close();
	return gateway_has_problems(job->config) ? -1 : 0;
}

static int apply_file(const struct job *job)
{
	fputs(job->config->warnings, stderr);
	return report_changes(job, gateway_apply(job->config, job->deadline));
}

static int repair(const struct job *job)
{
	return report_changes(job, gateway_apply(NULL, job->deadline));
}

static int status(const struct job *job)
{
	return status_print(job->config, job->json, job->deadline);
}

static int stop(const struct job *job)
{
	return gateway_stop(job->config, job->deadline);
}

static int promote(const struct job *job)
{
	return gateway_promote(job->config, job->image, job->deadline);
}

static int demote(const struct job *job)
{
	return gateway_demote(job->config, job->image, job->deadline);
}

static int clear(const struct job *job)
{
	if (!config_is_cluster(job->config))
		errx(EXIT_FAILURE, "a file of assignments has no shared reservations");
	return control_ask("clear", job->image->name, job->deadline, NULL, NULL);
}

static int confirm(const struct job *job)
{
	if (!config_is_cluster(job->config))
		errx(EXIT_FAILURE, "a file of assignments has no record of its image");
	return gateway_confirm(job->config, job->image, job->deadline);
}

static int roll_back(const struct job *job)
{
	if (!config_is_cluster(job->config))
		errx(EXIT_FAILURE, "a file of assignments has no record of a rollback");
	return rollback_run(job->config, job->image, job->operand, job->deadline);
}

static int import(const struct job *job)
{
	import_print(job->operand, job->deadline);
	return 0;
}

static int pacemaker(const struct job *job)
{
	return pacemaker_print(job->config);
}

enum { TAKES_IMAGE = 1, PRINTS_JSON = 2, FOR_ANYONE = 4, TAKES_SOURCE = 8, TAKES_SNAPSHOT = 16 };

#define OPERANDS	(TAKES_IMAGE | TAKES_SOURCE | TAKES_SNAPSHOT)

static const struct command {
	const char *name;
	int (*run)(const struct job *job);
	struct config *(*read)(const char *path);
	unsigned int flags;
	const char *summary;
} commands[] = {
	{ "check", check, gateway_file, PRINTS_JSON | FOR_ANYONE,
	  "Report what is wrong in the file" },
	{ "apply", apply_file, gateway_file, PRINTS_JSON,
	  "Make this gateway match the file; what it adds is standby" },
	{ "status", status, gateway_current, PRINTS_JSON,
	  "Show each image's role, reservation and keys" },
	{ "promote", promote, gateway_current, TAKES_IMAGE,
	  "Make this the image's active gateway; fences one that does not step down" },
	{ "demote", demote, gateway_current, TAKES_IMAGE, "Make this a standby for the image" },
	{ "clear", clear, gateway_current, TAKES_IMAGE,
	  "Remove the image's reservation and keys, on all gateways" },
	{ "confirm", confirm, gateway_current, TAKES_IMAGE,
	  "Accept another RBD image that has taken its name, or a half-done rollback" },
	{ "rollback", roll_back, gateway_current, TAKES_IMAGE | TAKES_SNAPSHOT,
	  "Roll the image back to that snapshot, while its hosts wait" },
	{ "repair", repair, gateway_current, PRINTS_JSON,
	  "Apply again what was last applied; the daemon runs this when it is fenced" },
	{ "stop", stop, gateway_current, 0, "Remove this gateway's exports" },
	{ "pacemaker", pacemaker, gateway_file, FOR_ANYONE,
	  "Print the file's resources and constraints, for cibadmin" },
	{ "import", import, NULL, TAKES_SOURCE | FOR_ANYONE,
	  "Print a file for what ceph-iscsi has in that pool, or in a file such as ./saved" },
	{}
};

static const char *operand_of(const struct command *command)
{
	return command->flags & TAKES_SNAPSHOT ? " IMAGE SNAPSHOT" :
	       command->flags & TAKES_IMAGE ? " IMAGE" :
	       command->flags & TAKES_SOURCE ? " POOL|FILE" : "";
}

static void help(void)
{
	const struct command *command;

	puts("Usage: tcm-iscsi-gateway [--config FILE] [--json] [--timeout SECONDS] COMMAND\n");
	for (command = commands; command->name; command++)
		printf("  %s%s\n      %s\n", command->name, operand_of(command), command->summary);
	printf("\n  --config   The file, in place of $GATEWAY_CONF or " CONFIG_DEFAULT "\n"
	       "  --json     Print JSON\n"
	       "  --timeout  Give up after this long, in place of %d seconds\n"
	       "  --version  Print the version\n\nSee tcm-iscsi-gateway(8).\n", TIMEOUT_DEFAULT);
	exit(EXIT_SUCCESS);
}

static const struct command *find_command(const char *word)
{
	const struct command *command;

	if (!word)
		errx(EXIT_USAGE, "no command given; try --help");
	if (!strcasecmp(word, "help"))
		help();
	for (command = commands; command->name; command++)
		if (!strcasecmp(word, command->name))
			return command;
	errx(EXIT_USAGE, "there is no command \"%s\"; try --help", shown(word));
}

static int run(void *data)
{
	const struct job *job = data;
	int err = job->command->run(job);

	if (fflush(stdout) || ferror(stdout))
		errx(EXIT_FAILURE, "cannot write the output");
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* Returns the file that the options name, if any. */
static const char *take_options(int argc, char **argv, struct job *job)
{
	static const struct option options[] = {
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ "json", no_argument, NULL, 'j' },
		{ "config", required_argument, NULL, 'c' },
		{ "timeout", required_argument, NULL, 't' },
		{}
	};
	const char *path = NULL;
	int letter;

	while ((letter = getopt_long(argc, argv, "h", options, NULL)) != -1) {
		if (letter == 'h') {
			help();
		} else if (letter == 'V') {
			puts("tcm-iscsi-gateway " VERSION);
			exit(EXIT_SUCCESS);
		} else if (letter == 'j') {
			job->json = true;
		} else if (letter == 'c') {
			path = optarg;
		} else if (letter == 't') {
			job->deadline = monotonic_time() +
					option_number("timeout", optarg, 1, false);
		} else {
			errx(EXIT_USAGE, "try --help");
		}
	}
	return path;
}

static int default_timeout(const struct job *job)
{
	int (*work)(const struct job *job) = job->command->run;

	if (work != apply_file && work != repair && work != stop && work != confirm)
		return TIMEOUT_DEFAULT;
	return TIMEOUT_DEFAULT + job->config->image_count / AGENT_IMAGES_PER_SECOND;
}

static int command_main(int argc, char **argv)
{
	struct job job = {};
	const char *path = take_options(argc, argv, &job);
	const struct command *command = find_command(argv[optind++]);
	bool takes_image = command->flags & TAKES_IMAGE;
	int operands = __builtin_popcount(command->flags & OPERANDS);

	if (argc - optind != operands || (job.json && !(command->flags & PRINTS_JSON)))
		errx(EXIT_USAGE, "usage: tcm-iscsi-gateway %s%s%s", command->name,
		     command->flags & PRINTS_JSON ? " [--json]" : "", operand_of(command));
	if (geteuid() && !(command->flags & FOR_ANYONE))
		errx(EXIT_FAILURE, "run this as root");
	job.command = command;
	job.operand = argv[argc - 1];
	job.config = command->read ? command->read(path) : NULL;
	if (command->read && !job.config)
		return EXIT_FAILURE;
	job.deadline = job.deadline ?: monotonic_time() + default_timeout(&job);
	if (takes_image) {
		job.image = config_image(job.config, argv[optind]);
		if (!job.image)
			errx(EXIT_FAILURE, "there is no image \"%s\"; \"status\" lists them",
			     shown(argv[optind]));
	}
	/* A rollback takes as long as it needs. */
	if (command->flags & FOR_ANYONE || command->run == roll_back)
		return run(&job);
	return child_run(job.deadline + UNDO_SECONDS, EXIT_FAILURE, run, &job);
}

int main(int argc, char **argv)
{
	const char *name = program_invocation_short_name;

	if (!strcmp(name, "gateway"))
		return agent_main(argc, argv);
	if (!strcmp(name, "gateway-setup"))
		return setup_main(argc, argv);
	if (!strcmp(name, "gateway-role"))
		return role_main(argc, argv);
	return command_main(argc, argv);
}
