// SPDX-License-Identifier: GPL-2.0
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

static void print_step(const struct step *step, FILE *file)
{
	const struct netns *ns = step->layer == PORTALS ? netns_find(step->value) : netns_own();

	if (!ns)
		fprintf(file, "# In a network namespace that cannot be reached: %s\n",
			shown(step->path));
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
int script_write(const char *path, const struct plan *plan, const struct driver *driver)
{
	const struct step *step;
	FILE *file;

	mkdir(SAVE_DIR, 0700);
	file = tree_draft(path);
	if (!file)
		return -1;
	fprintf(file, "# The iSCSI targets as they were. Load %s, then run this with sh.\n%s",
		driver->module, prologue);
	for_each_step(step, plan)
		print_step(step, file);
	return tree_publish(file, path);
}
