// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "losses.h"
#include "name/name.h"
#include "session.h"
#include "tree.h"

#define TCP_LISTEN	0x0a

/* The files that only one driver has, or honours. */
static const struct own_file {
	const struct driver *owner;
	const char *name;
	const char *unused;	/* the value that does nothing; NULL if none does anything */
	const char *effect;
} own_files[] = {
	{ &in_tree_driver, "iser", "0", "the portal would serve TCP only, not iSER" },
	{ &in_tree_driver, "cxgbit", "0", "the portal would serve TCP without offload" },
	{ &our_driver, "allowed_sources", "any", "access would widen to every address" },
	{ &our_driver, "redirect_address", "none", "logins would no longer be redirected" },
	{ &our_driver, "advertised_addresses", "none", "discovery would list the portals" },
	{ &our_driver, "extra_credentials", "none", "these secrets would no longer be accepted" },
	{ &our_driver, "max_iops", "none", "commands would no longer be limited" },
	{ &our_driver, "max_bandwidth", "none", "bandwidth would no longer be limited" },
	{ &our_driver, "emulate_aca", "0", "ACA would no longer be honoured" },
	{ &our_driver, "urgent_framing", "0", "urgent framing would no longer be offered" },
	{ &our_driver, "redirect_permanent" },
	{}
};

/* Takes over @what. */
static void add(struct losses *losses, const char *where, char *what)
{
	if (!strncmp(where, TARGET_DIR "/", sizeof(TARGET_DIR)))
		where += sizeof(TARGET_DIR);
	losses->all = must(reallocarray(losses->all, losses->count + 1, sizeof(*losses->all)));
	losses->all[losses->count++] = (struct loss){ must(strdup(shown(where))), what };
}

static void check_value(struct losses *losses, struct step *step, const struct driver *to)
{
	const struct own_file *file;

	/* It does nothing in ours, and only some kernels have it. */
	if (to == &in_tree_driver && !strcmp(basename(step->path), "netif_timeout"))
		step->optional = true;
	for (file = own_files; file->name; file++) {
		if (file->owner == to || strcmp(basename(step->path), file->name))
			continue;
		step->dropped = true;
		if (file->unused && strcmp(step->value, file->unused))
			add(losses, step->path, format("%s", file->effect));
	}
}

static int compare_text(const void *a, const void *b)
{
	return strcmp(a, b);
}

/* @seen holds the directory and the match key of each name so far. */
static void check_name(struct losses *losses, const char *path, int policy, void **seen)
{
	const char *text = basename(path);
	char why[TCMI_NAME_EXPLAIN_MAX], *key;
	struct tcmi_name_fault fault = {};
	struct tcmi_name name;

	if (tcmi_name_init(&name, policy, text, strlen(text), &fault)) {
		tcmi_name_explain(&fault, why, sizeof(why));
		add(losses, path, format("tcm_iscsi refuses this name: %s", why));
		return;
	}
	key = format("%.*s%.*s", (int)(text - path), path, name.key_len, tcmi_name_key(&name));
	if (*(char **)must(tsearch(key, seen, compare_text)) != key) {
		add(losses, path, format("under name_policy=%s it is the same as another name here",
					 tcmi_name_policy_word(policy)));
		free(key);
	}
	tcmi_name_destroy(&name);
}

static unsigned long port_of(const char *portal)
{
	const char *colon = strrchr(portal, ':');

	return colon && !strchr(colon, ']') ? strtoul(colon + 1, NULL, 10) : 3260;
}

/* Whether a socket on @wide keeps the in-tree driver from binding another to @portal. */
static bool covers(const char *wide, const char *portal)
{
	if (strncmp(wide, "[::]", 4) && (strncmp(wide, "0.0.0.0", 7) || *portal == '['))
		return false;
	return port_of(wide) == port_of(portal) && strcmp(wide, portal);
}

/* Portals are next to each other in a plan, from @first on. */
static void check_overlap(struct losses *losses, struct step *step, const struct step *first,
			  const struct plan *plan)
{
	const struct step *other;

	for (other = first; other < plan->steps + plan->count && other->kind == STEP_PORTAL;
	     other++) {
		if (covers(basename(other->path), basename(step->path))) {
			add(losses, step->path,
			    format("it would be left out, since %s takes its port",
				   shown(basename(other->path))));
			step->dropped = true;
			return;
		}
	}
}

/* Marks the ports that have a listener in this network namespace. */
static void find_listeners(bool *listening, const char *table)
{
	FILE *file = fopen(table, "re");
	unsigned short port, state;
	char line[256];

	if (!file)
		return;
	while (fgets(line, sizeof(line), file))
		if (sscanf(line, "%*s %*[0-9A-F]:%hx %*s %hx", &port, &state) == 2 &&
		    state == TCP_LISTEN)
			listening[port] = true;
	fclose(file);
}

static void check_portals(struct losses *losses, struct plan *plan)
{
	static bool listening[1 << 16];
	struct step *step, *first = NULL;

	find_listeners(listening, "proc/net/tcp");
	find_listeners(listening, "proc/net/tcp6");
	for_each_step(step, plan) {
		if (step->kind != STEP_PORTAL)
			continue;
		first = first ?: step;
		check_overlap(losses, step, first, plan);
		if (!step->dropped && !listening[port_of(basename(step->path)) & 0xffff]) {
			add(losses, step->path,
			    format("it would be left out: it is in another network namespace"));
			step->dropped = true;
		}
	}
	/* Both drivers have the files of a portal, but they go with it. */
	for_each_step(step, plan)
		if (first && step > first && step->kind == STEP_VALUE)
			step->optional = true;
}

/* The in-tree driver lowers the ASCII letters of an "iqn" name, and then compares bytes. */
static void check_spellings(struct losses *losses)
{
	const struct session *sess;
	struct sessions list;

	sessions_read(&list);
	for_each_session(sess, &list) {
		char *name = session_name(sess, "initiator"), *acl = session_name(sess, "acl"), *c;

		if (!strncasecmp(name, "iqn", 3))
			for (c = name; *c; c++)
				*c = tolower((unsigned char)*c);
		if (!record_number(&sess->info, "acl_generated") && strcmp(name, acl))
			add(losses, name, format("this host would no longer match its ACL, \"%s\"",
						 shown(acl)));
		free(name);
		free(acl);
	}
	sessions_free(&list);
}

/* The core forgets a reservation or a key together with its ACL. */
static void check_reservations(struct losses *losses)
{
	glob_t found;
	char *path;

	tree_find(&found, TARGET_DIR "/core/*/*/pr/{res_holder,res_pr_registered_i_pts}");
	for_each_path(path, &found) {
		char *text = tree_read("%s", path);

		if (text && strstr(text, "Reservation: iSCSI "))
			add(losses, path, format("the reservation would be released"));
		else if (text && strstr(text, "\niSCSI Node: "))
			add(losses, path, format("the registered keys would be forgotten"));
		free(text);
	}
	globfree(&found);
}

/* Also marks the steps that the driver @to cannot take. @policy is our name_policy. */
void losses_find(struct losses *losses, struct plan *plan, const struct driver *to, int policy)
{
	struct step *step;
	void *seen = NULL;

	for_each_step(step, plan) {
		if (step->kind == STEP_VALUE)
			check_value(losses, step, to);
		else if (step->kind == STEP_NAMED && to == &our_driver)
			check_name(losses, step->path, policy, &seen);
	}
	tdestroy(seen, free);
	if (to == &in_tree_driver) {
		check_portals(losses, plan);
		check_spellings(losses);
	}
	check_reservations(losses);
}

void losses_free(struct losses *losses)
{
	while (losses->count--) {
		free(losses->all[losses->count].where);
		free(losses->all[losses->count].what);
	}
	free(losses->all);
}
