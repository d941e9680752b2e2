// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "lib/tree.h"
#include "portal_state.h"

#define CONTROL		CLASS_DIR "/drain"
#define TABLE		TABLES_DIR "/portals"
#define SAVED		RUN_DIR "/switch-drain"

void portal_states_read(struct records *list)
{
	struct records portals;

	if (!records_read(list, CONTROL) || !records_read(&portals, TABLE) || !portals.count)
		return;
	list->all = must(reallocarray(list->all, list->count + portals.count, sizeof(*list->all)));
	memcpy(list->all + list->count, portals.all, portals.count * sizeof(*list->all));
	list->count += portals.count;
	free(portals.all);
}

static const struct record *find(const struct records *list, const char *target,
				 unsigned long tag, const char *name)
{
	const struct record *portal;

	for_each_record(portal, list)
		if (!strcmp(record_get(portal, "target"), target) &&
		    record_number(portal, "tpgt") == tag &&
		    !strcmp(record_get(portal, "portal"), name))
			return portal;
	return NULL;
}

const struct record *portal_state_find(const struct records *list, const char *path)
{
	char *target = path_part(path, 3), *tpg = path_part(path, 2);
	const struct record *portal = find(list, shown(target),
					   strtoul(tpg + strlen("tpgt_"), NULL, 0),
					   shown(basename(path)));

	free(tpg);
	free(target);
	return portal;
}

bool portal_is_drained(const struct record *portal)
{
	return portal && strcmp(record_get(portal, "drain"), "open");
}

/* A portal that has just been removed is no failure. */
int portal_state_set(const struct record *portal, const char *drain, const char *redirect)
{
	char *line = format("%s %s%s%s", record_get(portal, "id"), drain, *redirect ? " " : "",
			    redirect);
	int error = tree_write(line, CONTROL) ? errno : 0;

	free(line);
	if (!error || error == ENOENT)
		return 0;
	if (error == EINVAL && *redirect)
		warnx("--redirect takes HOST:PORT with IPv6 in [], not \"%s\"", shown(redirect));
	else if (error == EADDRINUSE)
		warnx("cannot reopen %s of %s: another program has taken its port",
		      record_get(portal, "portal"), record_get(portal, "target"));
	else
		tree_fail("write", CONTROL);
	return -1;
}

int portal_state_copy(const struct record *portal, const struct record *former)
{
	return portal_state_set(portal, record_get(former, "drain"),
				record_get(former, "redirect"));
}

/* The file has the driver's own lines, for what is drained. */
int portal_states_save(void)
{
	const struct record *portal;
	struct records list;
	FILE *file = NULL;
	unsigned int i;

	portal_states_read(&list);
	for_each_record(portal, &list) {
		if (!portal_is_drained(portal))
			continue;
		file = file ?: tree_draft(SAVED);
		if (!file) {
			records_free(&list);
			return -1;
		}
		for (i = 0; i < portal->count; i++)
			fprintf(file, "%s=%s%c", portal->fields[i].key, portal->fields[i].value,
				i + 1 < portal->count ? '\t' : '\n');
	}
	records_free(&list);
	return file ? tree_publish(file, SAVED) : portal_states_forget();
}

/* Makes new portals start closed. */
void portal_states_hold(void)
{
	if (!tree_has(SAVED))
		return;
	if (tree_write("0 closed", CONTROL))
		warnx("this driver cannot keep the drain, so the portals are open");
}

int portal_states_restore(void)
{
	const struct record *portal, *former;
	struct records saved, now;
	int err = 0;

	if (!records_read(&saved, SAVED))
		return 0;
	portal_states_read(&now);
	for_each_record(portal, &now) {
		former = find(&saved, record_get(portal, "target"), record_number(portal, "tpgt"),
			      record_get(portal, "portal"));
		err |= former ? portal_state_copy(portal, former) :
				portal_state_set(portal, "open", "");
	}
	records_free(&now);
	records_free(&saved);
	return err;
}

int portal_states_forget(void)
{
	return tree_discard(SAVED);
}
