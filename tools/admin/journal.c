// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "fields.h"
#include "journal.h"
#include "lib/tree.h"
#include "portal_state.h"
#include "netns.h"

/* The plan exists as long as the move does. The stage is small, as it changes during the pause. */
#define PLAN_FILE	RUN_DIR "/switch-plan"
#define STAGE_FILE	RUN_DIR "/switch-stage"
#define SAVE_DIR	"var/lib/tcm-iscsi"

bool journal_exists(void)
{
	return tree_has(PLAN_FILE);
}

/*
 * Records the stage, and also which port numbers are automatic, as the move finds that out. The
 * tunables come last, where a release that does not know them stops reading.
 */
int journal_advance(struct move *move, enum stage stage)
{
	FILE *file = tree_draft(STAGE_FILE);
	const struct step *step;

	if (!file)
		return -1;
	fields_put_number(file, stage);
	for_each_step_in(step, &move->plan, PORT_NUMBERS)
		fields_put_number(file, step->flags & STEP_AUTOMATIC);
	fields_put_text(file, move->tunables);
	if (tree_publish(file, STAGE_FILE))
		return -1;
	move->stage = stage;
	return 0;
}

int journal_write(struct move *move)
{
	FILE *file = journal_advance(move, move->stage) ? NULL : tree_draft(PLAN_FILE);
	const struct step *step;

	if (!file)
		return -1;
	fields_put_text(file, move->from->module);
	fields_put_text(file, move->to->module);
	fields_put_number(file, move->policy);
	fields_put_number(file, move->max_logins);
	fields_put_number(file, move->force);
	fields_put_text(file, move->script);
	for_each_step(step, &move->plan) {
		fields_put_number(file, step->layer);
		fields_put_number(file, step->flags);
		fields_put_text(file, step->path);
		fields_put_text(file, step->value);
	}
	return tree_publish(file, PLAN_FILE);
}

static const struct driver *read_driver(struct fields *fields)
{
	return strcmp(fields_text(fields), our_driver.module) ? &in_tree_driver : &our_driver;
}

static void read_step(struct plan *plan, struct fields *fields)
{
	enum layer layer = fields_number(fields) % LAYER_COUNT;
	unsigned int flags = fields_number(fields);
	struct step *step = plan_add(plan, layer, fields_text(fields), NULL);
	const char *value = fields_text(fields);

	step->flags = flags;
	if (*value || !step_in(step, DIRECTORY_LAYERS))
		step->value = must(strdup(value));
}

int journal_read(struct move *move)
{
	struct fields fields;
	struct step *step;

	if (fields_open(&fields, PLAN_FILE))
		return -1;
	move->from = read_driver(&fields);
	move->to = read_driver(&fields);
	move->policy = fields_number(&fields);
	move->max_logins = fields_number(&fields);
	move->force = fields_number(&fields);
	move->script = fields_copy(&fields);
	while (fields_left(&fields))
		read_step(&move->plan, &fields);
	fields_close(&fields);

	if (fields_open(&fields, STAGE_FILE))
		return -1;
	move->stage = fields_number(&fields);
	for_each_step_in(step, &move->plan, PORT_NUMBERS)
		step->flags |= fields_number(&fields);
	move->tunables = fields_copy(&fields);
	fields_close(&fields);
	return 0;
}

void journal_remove(void)
{
	if (!portal_states_forget() && !tree_discard(PLAN_FILE))
		tree_discard(STAGE_FILE);
}

void move_free(struct move *move)
{
	plan_free(&move->plan);
	free(move->script);
	free(move->tunables);
}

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

/* This is for a namespace that only a process holds. Another process may get its PID later. */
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

/* The script holds secrets, so only root can read it. */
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
	/* Writing a port number fixes it, and at first it is not known which ones were fixed. */
	for_each_step(step, &move->plan)
		if (step->layer != PORT_NUMBERS || move->stage != INTACT)
			print_step(step, file);
	return tree_publish(file, move->script);
}
