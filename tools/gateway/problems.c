// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "problems.h"

char *problem_of(const struct image *image)
{
	char *text = tree_read_whole(PROBLEMS_FILE, NULL), *rest = text, *line, *found = NULL;

	while (!found && (line = strsep(&rest, "\n")))
		if (!strcmp(strsep(&line, "\t"), image->name) && line)
			found = must(strdup(line));
	free(text);
	return found;
}
