// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "netns.h"
#include "script.h"
#include "tree.h"

#define SAVE_DIR	"var/lib/tcm-iscsi"

static const char prologue[] =
	"set -e\ncd /\n"
	"directory() { [ -d \"$1\" ] || mkdir \"$1\"; }\n"
	"elsewhere() { [ -d \"$1\" ] || nsenter --net=\"$2\" mkdir \"/$1\"; }\n"
	"beside() {\n"
	"\tif [ \"$(cat proc/sys/kernel/random/boot_id) $(stat -Lc %i \"$2\")\" = \"$3\" ]\n"
	"\tthen elsewhere \"$1\" \"$2\"\n"
	"\telse echo \"left out /$1: its network namespace is gone\" >&2; fi\n"
	"}\n"
	"link() { [ -L \"$1\" ] || ln -s \"$2\" \"$1\"; }\n"
	"value() {\n"
	"\tIFS= read -r present <\"$1\" || :\n"
	"\t[ \"$present\" = \"$2\" ] || printf \"%s${3-}\" \"$2\" >\"$1\"\n"
	"}\n"
	"param() { value \"$1\" \"$2\" '\\n'; }\n";

char *script_name(const struct driver *driver)
{
	return format(SAVE_DIR "/%s-%lld-%d.sh", driver->name, (long long)time(NULL), getpid());
}

static void print_word(const char *text, FILE *file)
{
	fputs(" '", file);
	for (; *text; text++) {
		if (*text == '\'')
			fputs("'\\''", file);
		else
			fputc(*text, file);
	}
	fputc('\'', file);
}

static void print_line(const char *function, const char *path, const char *value, FILE *file)
{
	fputs(function, file);
	print_word(path, file);
	if (value)
		print_word(value, file);
	fputc('\n', file);
}

/* A namespace that is known only by a process. Another may come to have its number. */
static void print_beside(const struct step *step, const struct netns *ns, FILE *file)
{
	char *boot = tree_read("proc/sys/kernel/random/boot_id");

	fputs("beside", file);
	print_word(step->path, file);
	print_word(ns->path, file);
	fprintf(file, " '%s %lu'\n", boot ?: "", ns->inode);
	free(boot);
}

static void print_step(const struct step *step, FILE *file)
{
	const struct netns *ns = step->layer == PORTALS ? netns_find(step->value) : netns_own();

	if (!ns)
		fprintf(file, "# In a network namespace that cannot be reached: %s\n",
			shown(step->path));
	else if (ns != netns_own() && strstr(ns->path, "/ns/net"))
		print_beside(step, ns, file);
	else if (ns != netns_own())
		print_line("elsewhere", step->path, ns->path, file);
	else if (step_in(step, DIRECTORY_LAYERS))
		print_line("directory", step->path, NULL, file);
	else if (step_in(step, LINK_LAYERS))
		print_line("link", step->path, step->value, file);
	else if (step->layer == PARAMS)
		print_line("param", step->path, step->value, file);
	else if (!(step->flags & STEP_AUTOMATIC) &&
		 (step->layer != PORTAL_VALUES || strcmp(step->value, "0")))
		print_line("value", step->path, step->value, file);
}

/* It holds secrets, so only root can read it. */
int script_write(const struct move *move)
{
	const struct step *step;
	FILE *file;

	mkdir(SAVE_DIR, 0700);
	file = tree_draft(move->script);
	if (!file)
		return -1;
	fprintf(file, "# The iSCSI targets as they were. Load %s, then run this with sh.\n%s",
		move->from->module, prologue);
	/* To write a port number fixes it, and at first it is not known which ones are fixed. */
	for_each_step(step, &move->plan)
		if (step->layer != PORT_NUMBERS || move->stage != INTACT)
			print_step(step, file);
	return tree_publish(file, move->script);
}
