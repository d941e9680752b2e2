// SPDX-License-Identifier: GPL-2.0
/* tcm-iscsi status */
#include <stdlib.h>
#include <string.h>

#include "backstores.h"
#include "choice.h"
#include "command.h"
#include "drain.h"
#include "driver.h"
#include "failures.h"
#include "image.h"
#include "journal.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "lib/record.h"
#include "lib/tree.h"
#include "load.h"

static void show_driver(bool json)
{
	const struct driver *serving = driver_serving();
	const char *fabric = driver_our_fabric();
	enum drain_state drain = drain_state();
	bool outdated = image_differs();
	size_t sessions = tree_count(CLASS_DIR, "session[0-9]*");

	if (json) {
		json_string("driver", serving ? serving->name : NULL);
		json_string("driver_at_boot", choice_get()->name);
		json_string("fabric", fabric);
		json_boolean("drained", drain == DRAINED);
		json_boolean("unfinished_switch", journal_exists());
		json_boolean("installed_differs", outdated);
		if (fabric)
			json_number("sessions", sessions);
	} else {
		printf("Driver: %s (after a boot: %s)\n", serving ? serving->name : "none",
		       choice_get()->name);
		if (fabric && strcmp(fabric, FABRIC))
			printf("tcm_iscsi is loaded under the name \"%s\"\n", fabric);
		if (outdated)
			puts("The installed module differs: \"tcm-iscsi reload\" loads it");
		if (journal_exists())
			puts("A SWITCH OR RELOAD IS UNFINISHED: if it has ended, run it again");
		if (drain != NOT_DRAINED)
			printf("%s: \"tcm-iscsi drain --undo\" reopens\n",
			       drain == DRAINED ? "Drained" : "Partly drained");
		if (fabric)
			printf("Sessions: %zu\n", sessions);
	}
	fallback_show(json);
	backstores_show(json);
}

static void show_portal(const char *path, const struct record *state)
{
	printf("    %s", shown(basename(path)));
	if (portal_is_drained(state))
		printf(" DRAINED%s%s", *record_get(state, "redirect") ? ", redirects to " : "",
		       record_get(state, "redirect"));
	putchar('\n');
}

static void json_drained(const glob_t *portals, const struct records *states)
{
	const struct record *state;
	char *path;

	json_open("drained_portals", '[');
	for_each_path(path, portals) {
		state = portal_state_find(states, path);
		if (!portal_is_drained(state))
			continue;
		json_open(NULL, '{');
		json_string("portal", record_get(state, "portal"));
		json_string("redirect",
			    *record_get(state, "redirect") ? record_get(state, "redirect") : NULL);
		json_close();
	}
	json_close();
}

static void show_tpg(const char *tpg, const struct records *states, bool json)
{
	size_t luns = tree_count(tpg, "lun/lun_*"), acls = tree_count(tpg, "acls/*");
	char *fabric = path_part(tpg, 2), *target = path_part(tpg, 1), *path;
	char *redirect = tree_read("%s/attrib/redirect_address", tpg);
	bool redirects = redirect && strcmp(redirect, "none");
	bool enabled = tree_reads(tpg, "enable", "1");
	unsigned long tag = strtoul(basename(tpg) + strlen("tpgt_"), NULL, 0);
	glob_t portals;

	tree_find_in(&portals, tpg, "np/*");
	if (json) {
		json_open(NULL, '{');
		json_string("fabric", fabric);
		json_string("target", shown(target));
		json_number("tpgt", tag);
		json_boolean("enabled", enabled);
		json_number("luns", luns);
		json_number("acls", acls);
		json_string("redirect", redirects ? redirect : NULL);
		json_open("portals", '[');
		for_each_path(path, &portals)
			json_string(NULL, shown(basename(path)));
		json_close();
		json_drained(&portals, states);
		json_close();
	} else {
		printf("  %s TPG %lu: %s, LUNs: %zu, ACLs: %zu\n", shown(target), tag,
		       enabled ? "enabled" : "DISABLED", luns, acls);
		if (redirects)
			printf("    redirects to %s\n", redirect);
		if (!portals.gl_pathc)
			puts("    NO PORTAL");
		for_each_path(path, &portals)
			show_portal(path, portal_state_find(states, path));
	}
	globfree(&portals);
	free(redirect);
	free(target);
	free(fabric);
}

static void show_tpgs(bool json)
{
	const char *ours = driver_our_fabric();
	struct records states;
	glob_t found;
	char *path;

	portal_states_read(&states);
	if (ours && strcmp(ours, FABRIC))
		tree_find(&found, TARGET_DIR "/{" FABRIC ",%s}/*/tpgt_*", ours);
	else
		tree_find(&found, TARGET_DIR "/" FABRIC "/*/tpgt_*");
	if (json)
		json_open("tpgs", '[');
	else
		printf("\nPortals:%s\n", found.gl_pathc ? "" : " none");
	for_each_path(path, &found)
		show_tpg(path, &states, json);
	if (json)
		json_close();
	records_free(&states);
	globfree(&found);
}

static void print_refusal(const struct record *refusal)
{
	printf("  %s  from %s to %s, attempts: %s\n",
	       local_time_text(record_number(refusal, "time")), record_get(refusal, "peer"),
	       record_get(refusal, "local"), record_get(refusal, "count"));
	printf("    initiator \"%s\"\n    target    \"%s\"\n    %s: %s\n",
	       record_get(refusal, "initiator"), record_get(refusal, "target"),
	       record_get(refusal, "status"), record_get(refusal, "reason"));
}

static void show_refusals(bool json)
{
	struct record refusal;
	unsigned int count = 0;
	glob_t found;
	char *path;

	tree_find(&found, CLASS_DIR "/refusals/*");
	if (json)
		json_open("refusals", '[');
	for_each_path(path, &found) {
		record_parse(&refusal, tree_read("%s", path));
		if (refusal.count && json) {
			json_open(NULL, '{');
			record_json(&refusal);
			json_close();
		} else if (refusal.count) {
			if (!count++)
				puts("\nRefused logins, newest first:");
			print_refusal(&refusal);
		}
		record_free(&refusal);
	}
	if (json)
		json_close();
	else if (!count)
		printf("\nRefused logins: %s\n",
		       driver_our_fabric() ? "none" : "only tcm_iscsi records them; see dmesg");
	globfree(&found);
}

int status_command(const struct options *opts)
{
	if (opts->json)
		json_open(NULL, '{');
	show_driver(opts->json);
	show_tpgs(opts->json);
	show_refusals(opts->json);
	failures_show(opts->json);
	if (opts->json)
		json_close();
	return EXIT_SUCCESS;
}
