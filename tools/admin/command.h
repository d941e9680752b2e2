/* SPDX-License-Identifier: GPL-2.0 */
/* The subcommands. Each returns the exit status. */
#ifndef _ADMIN_COMMAND_H
#define _ADMIN_COMMAND_H

#include <stdbool.h>

#define EXIT_LOSSES	3

struct options {
	char **args;		/* the operands, ended by NULL */
	char *root, *policy, *redirect, *output;
	char *target, *initiator, *backstore, *portal;
	double interval, timeout;
	unsigned int count;
	bool json, watch, logout, force, abandon, dry_run, undo;
};

int status_command(const struct options *opts);
int sessions_command(const struct options *opts);
int luns_command(const struct options *opts);
int check_command(const struct options *opts);
int grow_command(const struct options *opts);
int close_command(const struct options *opts);
int metrics_command(const struct options *opts);
int name_command(const struct options *opts);
int switch_command(const struct options *opts);
int reload_command(const struct options *opts);
int backstores_command(const struct options *opts);
int drain_command(const struct options *opts);
int load_command(const struct options *opts);
int refresh_command(const struct options *opts);

#endif
