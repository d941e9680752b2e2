// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "apply/layout.h"
#include "apply/paths.h"
#include "file/names.h"
#include "file/values.h"
#include "lib/tree.h"

/* Each folder with a link is here under what that leads to, once a run has needed to know. */
static struct index links;
static bool links_are_read;

char **layout_find(const char *folder, const char *pattern)
{
	static char *none;
	glob_t found;

	tree_find_in(&found, folder, pattern);
	return found.gl_pathv ?: &none;
}

const char *layout_link(const char *folder)
{
	struct stat status;
	const char *path;

	for_each_entry(path, folder, "*")
		if (!lstat(path, &status) && S_ISLNK(status.st_mode))
			break;
	return path;
}

const char *layout_linked(const char *folder)
{
	const char *link = layout_link(folder), *to = link ? realpath(link, NULL) : NULL;

	return to ? to + strlen("/") : NULL;
}

bool layout_leads_to(const char *folder, const char *path)
{
	return !strcmp(layout_linked(folder) ?: "", path);
}

void layout_note_link(const char *folder, const char *to)
{
	if (links_are_read && to)
		paths_add(&links, to, folder);
}

const char **layout_leading_to(const char *path)
{
	const char *folder;

	if (!links_are_read) {
		links_are_read = true;
		for_each_entry(folder, TARGET_DIR, "{" ALL_LUNS ",*/*/tpgt_*/acls/*/lun_*}")
			layout_note_link(folder, layout_linked(folder));
	}
	return paths_find(&links, path, layout_leads_to);
}

const char *layout_fabric(void)
{
	return format(TARGET_DIR "/%s", tree_read(CLASS_DIR "/fabric") ?: "iscsi");
}

const char *layout_named(const char *folder, const char *name)
{
	const char *own = format("%s/%s", folder, name), *path;

	if (tree_has(own))
		return own;
	for_each_entry(path, folder, "*")
		if (name_equal(basename(path), name))
			return path;
	return own;
}

const char *layout_tpg(const struct config *config, const struct target *target)
{
	return format("%s/tpgt_%u", layout_named(layout_fabric(), target->name),
		      config->self->number);
}

const char *layout_lun(const char *tpg, unsigned int number)
{
	return format("%s/lun/lun_%u", tpg, number);
}

long layout_lun_number(const char *path)
{
	unsigned int number;

	if (!value_number(basename(path) + strlen("lun_"), 0, LUN_MAX, &number))
		return -1;
	return number;
}
