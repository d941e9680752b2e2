// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "fields.h"
#include "journal.h"

/* The first exists as long as the move does. The second is small, and changes during the pause. */
#define PLAN_FILE	RUN_DIR "/switch-plan"
#define STAGE_FILE	RUN_DIR "/switch-stage"

bool journal_exists(void)
{
	return tree_has(PLAN_FILE);
}

/* Also notes which port numbers are automatic, since that is found out on the way. */
int journal_advance(struct move *move, enum stage stage)
{
	FILE *file = tree_draft(STAGE_FILE);
	const struct step *step;

	if (!file)
		return -1;
	fields_put_number(file, stage);
	for_each_step_in(step, &move->plan, PORT_NUMBERS)
		fields_put_number(file, step->flags & STEP_AUTOMATIC);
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
	fields_close(&fields);
	return 0;
}

void journal_remove(void)
{
	if (!tree_discard(PLAN_FILE))
		tree_discard(STAGE_FILE);
}
