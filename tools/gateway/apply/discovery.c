// SPDX-License-Identifier: GPL-2.0
/*
 * Another gateway appears in a target as a TPG with its number. That TPG is never enabled, and has
 * no portal or LUN. It only advertises the gateway's addresses.
 */
#include <string.h>

#include "apply/change.h"
#include "apply/discovery.h"
#include "apply/layout.h"

#define ENFORCE		"enforce_discovery_auth"
#define ADVERTISED	"attrib/advertised_addresses"
#define ONLY_IF_ENABLED	"attrib/tpg_enabled_sendtargets"
#define ADVERTISED_MAX	16

void discovery_set_chap(const struct config *config, const struct config *previous)
{
	const char *folder = format("%s/discovery_auth", layout_fabric());
	const struct config *wanted = config ?: &(struct config){};

	if (!tree_has(folder) ||
	    !(wanted->discovery.user || (previous && previous->discovery.user)))
		return;
	change_set(folder, ENFORCE, wanted->discovery.user ? "1" : "0");
	change_set(folder, "userid_mutual", wanted->discovery_mutual.user ?: "");
	change_set(folder, "password_mutual", wanted->discovery_mutual.secret ?: "");
	change_set(folder, "userid", wanted->discovery.user ?: "");
	change_set(folder, "password", wanted->discovery.secret ?: "");
}

/* Returns NULL if no portal of @peer tells another machine where to find it. */
static const char *addresses_of(const struct gateway *peer)
{
	const char *list = NULL;
	size_t i, count = 0;

	for (i = 0; i < peer->portal_count && count < ADVERTISED_MAX; i++)
		if (!config_portal_is_local(peer->portals[i]))
			list = count++ ? format("%s,%s", list, peer->portals[i]) : peer->portals[i];
	return list;
}

/* Returns NULL for this gateway, and if someone has made a TPG of their own with that number. */
static const char *tpg_of(const struct config *config, const struct target *target,
			  const struct gateway *peer)
{
	const char *tpg = format("%s/tpgt_%u", path_parent(layout_tpg(config, target)),
				 peer->number);

	if (peer == config->self || tree_reads(tpg, "enable", "1") ||
	    *layout_find(tpg, "{np,lun,acls}/*"))
		return NULL;
	return tpg;
}

void discovery_add_peers(const struct config *config, const struct target *target)
{
	const struct gateway *peer;
	const char *tpg;

	for_each_gateway(peer, config) {
		tpg = tpg_of(config, target, peer);
		if (!tpg || !addresses_of(peer))
			continue;
		change_mkdir(tpg);
		change_set(tpg, ADVERTISED, addresses_of(peer));
		change_set(tpg, ONLY_IF_ENABLED, "0");
	}
}

static bool is_listed(const struct config *config, unsigned int number)
{
	const struct gateway *peer;

	if (config)
		for_each_gateway(peer, config)
			if (peer->number == number)
				return addresses_of(peer);
	return false;
}

void discovery_remove_peers(const struct config *old, const struct target *target,
			    const struct config *kept)
{
	const struct gateway *peer;
	const char *tpg;

	for_each_gateway(peer, old) {
		tpg = tpg_of(old, target, peer);
		if (!tpg || !tree_has(tpg) || is_listed(kept, peer->number))
			continue;
		change_set(tpg, ONLY_IF_ENABLED, "1");
		change_set(tpg, ADVERTISED, "none");
		change_rmdir(tpg);
	}
}
