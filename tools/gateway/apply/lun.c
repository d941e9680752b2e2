// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "apply/change.h"
#include "apply/layout.h"
#include "apply/lun.h"
#include "lib/clock.h"
#include "lib/tree.h"
#include "store.h"

#define GROUP_FILE	"alua_tg_pt_gp"
#define GROUP_LABEL	"TG Port Alias: "
#define POLL_SECONDS	0.01

static const char *group_of(const char *lun)
{
	return tree_read_after(lun, GROUP_FILE, GROUP_LABEL);
}

/*
 * A new link is in the default ALUA group, which is active, so no ACL may map it until this ends.
 */
void lun_make(const char *lun, const char *store)
{
	if (!layout_leads_to(lun, store) && layout_link(lun))
		lun_remove(lun);
	change_mkdir(lun);
	change_link(lun, store);
	if (strcmp(group_of(lun), STORE_GROUP))
		change_write(lun, GROUP_FILE, STORE_GROUP, group_of(lun));
}

void lun_unmap(const char *mapped)
{
	change_link(mapped, NULL);
	change_rmdir(mapped);
}

static bool is_busy(const char *store)
{
	return disk_in_flight(backstore_disk(store)) > 0;
}

/* Unlinking the last LUN of a backstore would wait for these commands, but without a deadline. */
static void await_commands(const char *lun, const char *store)
{
	const char **other;

	for (other = layout_leading_to(store); *other; other++)
		if (strcmp(*other, lun))
			return;
	while (is_busy(store) && change_allowed())
		sleep_for(POLL_SECONDS);
}

void lun_remove(const char *lun)
{
	const char *store = layout_linked(lun), *group = group_of(lun), **mapped;

	for (mapped = layout_leading_to(lun); *mapped; mapped++)
		lun_unmap(*mapped);
	if (store && is_busy(store))
		await_commands(lun, store);
	/* An undo must put the LUN back in its ALUA group before any ACL maps it. */
	if (*group)
		change_on_undo(lun, GROUP_FILE, group);
	change_link(lun, NULL);
	change_rmdir(lun);
}
