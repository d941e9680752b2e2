// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "grace.h"
#include "tree.h"

#define EXPEDITED	"sys/kernel/rcu_expedited"
/* Tells the next run, if this one is killed, that the setting is not the administrator's. */
#define MARK		RUN_DIR "/expedited"

/* Where this fails, things only take longer. */
void grace_hurry(void)
{
	char *setting = tree_read(EXPEDITED);
	FILE *mark = setting && !strcmp(setting, "0") ? tree_draft(MARK) : NULL;

	if (mark && !tree_publish(mark, MARK))
		tree_write("1", EXPEDITED);
	free(setting);
}

void grace_relax(void)
{
	if (!tree_has(MARK) || !tree_write("0", EXPEDITED))
		tree_discard(MARK);
}
