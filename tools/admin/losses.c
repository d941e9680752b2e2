// SPDX-License-Identifier: GPL-2.0
#include <net/if.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "keys.h"
#include "lib/iscsi_name.h"
#include "lib/tree.h"
#include "losses.h"
#include "netns.h"
#include "portal.h"
#include "session.h"

/* These configfs files exist, or have an effect, under only one of the drivers. */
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
	{ &our_driver, "lun_max_iops", "none", "each LUN's commands would no longer be limited" },
	{ &our_driver, "lun_max_bandwidth", "none",
	  "each LUN's bandwidth would no longer be limited" },
	{ &our_driver, "emulate_aca", "0", "ACA would no longer be honoured" },
	{ &our_driver, "urgent_framing", "0", "urgent framing would no longer be offered" },
	{ &our_driver, "redirect_permanent" },
	{ &our_driver, "discovery_extra_credentials" },
	{}
};

/* Tells whether @name is an attribute that only tcm_iscsi has, and @value puts it to use. */
bool losses_is_own_setting(const char *name, const char *value)
{
	const struct own_file *file;

	for (file = own_files; file->name; file++)
		if (file->owner == &our_driver && !strcmp(name, file->name))
			return file->unused && strcmp(value, file->unused);
	return false;
}

/* The list becomes the owner of @what. */
void losses_add(struct losses *losses, const char *where, char *what)
{
	if (!strncmp(where, TARGET_DIR "/", sizeof(TARGET_DIR)))
		where += sizeof(TARGET_DIR);
	losses->all = must(reallocarray(losses->all, losses->count + 1, sizeof(*losses->all)));
	losses->all[losses->count++] = (struct loss){ must(strdup(shown(where))), what };
}

static void leave_out(struct losses *losses, struct step *step, const char *why)
{
	losses_add(losses, step->path, format("it would be left out: %s", why));
	step->flags |= STEP_DROPPED;
}

/* The in-tree driver reads an alias as if a peer had offered it. */
static void check_alias(struct losses *losses, struct step *step)
{
	if (!strcmp(basename(step->path), "TargetAlias") &&
	    (strchr(step->value, ',') || !strcmp(step->value, "Reject") ||
	     !strcmp(step->value, "NotUnderstood")))
		leave_out(losses, step, "the in-tree driver refuses this alias");
}

static void check_value(struct losses *losses, struct step *step, const struct driver *to)
{
	const struct own_file *file;

	/* netif_timeout does nothing in tcm_iscsi, and only some kernels' in-tree driver has it. */
	if (to == &in_tree_driver && !strcmp(basename(step->path), "netif_timeout"))
		step->flags |= STEP_OPTIONAL;
	for (file = own_files; file->name; file++) {
		if (file->owner == to || strcmp(basename(step->path), file->name))
			continue;
		step->flags |= STEP_DROPPED;
		if (file->unused && strcmp(step->value, file->unused))
			losses_add(losses, step->path, format("%s", file->effect));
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
	char *name = iscsi_name_key(text, policy, &fault);

	if (!name) {
		tcmi_name_explain(&fault, why, sizeof(why));
		losses_add(losses, path, format("tcm_iscsi refuses this name: %s", why));
		return;
	}
	key = format("%.*s%s", (int)(text - path), path, name);
	if (*(char **)must(tsearch(key, seen, compare_text)) != key) {
		losses_add(losses, path,
			   format("under name_policy=%s it is the same as another name here",
				  tcmi_name_policy_word(policy)));
		free(key);
	}
	free(name);
}

static bool is_set(const char *credential)
{
	return credential && *credential && strncmp(credential, "NULL", 4);
}

/* RFC 7143 9.2.1 forbids one secret for both directions. Only tcm_iscsi enforces that. */
static void check_secret(struct losses *losses, const struct step *step)
{
	char *auth, *secret, *user;

	if (strcmp(basename(step->path), "password_mutual") || !is_set(step->value))
		return;
	auth = path_parent(step->path);
	secret = tree_read("%s/password", auth);
	user = tree_read("%s/userid_mutual", auth);
	if (is_set(user) && secret && !strcmp(secret, step->value))
		losses_add(losses, step->path,
			   format("CHAP logins would fail: it is the same as the host's secret"));
	free(user);
	free(secret);
	free(auth);
}

static void check_acl_spelling(struct losses *losses, const char *path)
{
	char *name = driver_acl_name(&in_tree_driver, 0, basename(path));

	if (strcmp(name, basename(path)))
		losses_add(losses, path,
			   format("no host would match it: the in-tree driver needs lower case"));
	free(name);
}

/* A generated ACL may outlast generate_node_acls=1. It is not in the plan, so it would be lost. */
static void check_cached_acls(struct losses *losses, const struct step *step)
{
	char *tpg, *hosts;

	if (strcmp(basename(step->path), "generate_node_acls") || strcmp(step->value, "0"))
		return;
	tpg = step_tpg(step);
	hosts = tree_read("%s/dynamic_sessions", tpg);
	if (hosts && *hosts)
		losses_add(losses, step->path,
			   format("hosts that still have a generated ACL would be locked out"));
	free(hosts);
	free(tpg);
}

/*
 * The in-tree driver has one socket for an address in all network namespaces together, and cannot
 * have a specific address on the port of a wildcard.
 */
static void check_overlaps(struct losses *losses, struct plan portals)
{
	struct address *addresses = must(calloc(portals.count + 1, sizeof(*addresses)));
	size_t i, j;

	for (i = 0; i < portals.count; i++)
		addresses[i] = portal_address(portals.steps[i].path);
	for (i = 0; i < portals.count; i++) {
		struct step *step = &portals.steps[i];
		const struct netns *ns = netns_find(step->value);

		for (j = 0; ns && j < portals.count && !(step->flags & STEP_DROPPED); j++) {
			const struct step *other = &portals.steps[j];
			const struct netns *others = netns_find(other->value);

			if (others == ns && address_covers(addresses[j], addresses[i])) {
				losses_add(losses, step->path,
					   format("it would be left out, since %s takes its port",
						  shown(basename(other->path))));
				step->flags |= STEP_DROPPED;
			} else if (others && others != ns && ns != netns_own() &&
				   address_equal(addresses[j], addresses[i]) &&
				   !(other->flags & STEP_DROPPED)) {
				leave_out(losses, step, "another namespace has its address");
			}
		}
	}
	free(addresses);
}

/* A portal outlives the interface of its zone, but cannot be made again without it. */
static bool has_its_zone(const struct step *step, const struct netns *ns)
{
	struct address address = portal_address(step->path);
	const char *zone = address.zone;
	bool has;

	if (!*zone || tree_is_copy || netns_enter(ns))
		return true;
	has = if_nametoindex(zone) || !zone[strspn(zone, "0123456789")];
	netns_leave();
	return has;
}

static void check_portals(struct losses *losses, struct move *move)
{
	struct step *step;

	if (move->to == &in_tree_driver)
		check_overlaps(losses, plan_layer(&move->plan, PORTALS));
	for_each_step_in(step, &move->plan, PORTALS) {
		const struct netns *ns = netns_find(step->value);

		if (ns && has_its_zone(step, ns))
			continue;
		leave_out(losses, step,
			  ns ? "its interface is gone" : "its network namespace cannot be found");
		step->flags |= STEP_ONE_WAY;
	}
}

/* The in-tree driver compares names as bytes. Only a host that is logged in shows its spelling. */
static void check_sessions(struct losses *losses)
{
	const struct session *sess;
	struct sessions list;

	sessions_read(&list);
	for_each_session(sess, &list) {
		char *spelt = session_name(sess, "initiator"), *acl = session_name(sess, "acl");
		char *name = driver_acl_name(&in_tree_driver, 0, spelt);

		if (!record_number(&sess->info, "acl_generated") && strcmp(name, acl))
			losses_add(losses, name,
				   format("this host would no longer match its ACL, \"%s\"",
					  shown(acl)));
		if (record_number(&sess->info, "target_respelt"))
			losses_add(losses, spelt,
				   format("it would be locked out: it spells \"%s\" otherwise",
					  record_get(&sess->info, "target")));
		free(name);
		free(spelt);
		free(acl);
	}
	sessions_free(&list);
}

/* A reservation that was made with RESERVE(6) ends with its session. */
static void check_old_reservations(struct losses *losses)
{
	glob_t found;
	char *path;

	tree_find(&found, TARGET_DIR "/core/*/*/pr/res_holder");
	for_each_path(path, &found) {
		char *text = tree_read("%s", path);

		if (text && strstr(text, "SPC-2 Reservation: iSCSI "))
			losses_add(losses, path, format("the reservation would be released"));
		free(text);
	}
	globfree(&found);
}

static int check_keys(struct losses *losses, const struct move *move)
{
	const struct backstore *store;
	struct keys keys;
	int err = keys_find(&keys, &move->plan, move->to, move->policy);

	for_each_backstore(store, &keys) {
		char *holder = format("%s/pr/res_holder", store->path);
		char *list = format("%s/pr/res_pr_registered_i_pts", store->path);

		if (store->obstacle && store->res.type)
			losses_add(losses, holder, format("the reservation would be released"));
		if (store->obstacle)
			losses_add(losses, list,
				   format("the registered keys would be forgotten: %s",
					  store->obstacle));
		free(list);
		free(holder);
	}
	keys_free(&keys);
	return err;
}

/* Lists the losses, and marks the steps that the new driver cannot take. */
int losses_find(struct losses *losses, struct move *move)
{
	bool to_ours = move->from == &in_tree_driver, to_in_tree = move->to == &in_tree_driver;
	struct step *step;
	void *seen = NULL;

	for_each_step(step, &move->plan) {
		if (step_in(step, VALUE_LAYERS))
			check_value(losses, step, move->to);
		if (step->layer == TPG_VALUES)
			check_cached_acls(losses, step);
		if (to_ours && step_in(step, VALUE_LAYERS))
			check_secret(losses, step);
		if (to_ours && step_in(step, LAYER(TARGETS) | LAYER(ACLS)))
			check_name(losses, step->path, move->policy, &seen);
		if (to_in_tree && step->layer == ACLS)
			check_acl_spelling(losses, step->path);
		if (to_in_tree && step->layer == PARAMS)
			check_alias(losses, step);
	}
	tdestroy(seen, free);
	check_portals(losses, move);
	if (to_in_tree)
		check_sessions(losses);
	check_old_reservations(losses);
	return check_keys(losses, move);
}

void losses_free(struct losses *losses)
{
	while (losses->count--) {
		free(losses->all[losses->count].where);
		free(losses->all[losses->count].what);
	}
	free(losses->all);
}
