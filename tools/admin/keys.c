// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "keys.h"
#include "lib/tree.h"
#include "login.h"
#include "netns.h"
#include "parallel.h"

#define KEY_FILE	RUN_DIR "/keys-"
#define GENERATES	"attrib/generate_node_acls"

static int by_value(const void *a, const void *b)
{
	const struct step *first = a, *second = b;

	return strcmp(first->value, second->value) ?: strcmp(first->path, second->path);
}

/* Returns a sorted copy of the array. The steps in it still share their strings with @plan. */
static struct plan sorted_links(const struct plan *plan, enum layer layer)
{
	struct plan links = plan_layer(plan, layer);
	struct step *copy = must(calloc(links.count + 1, sizeof(*copy)));

	if (links.count)
		memcpy(copy, links.steps, links.count * sizeof(*copy));
	qsort(copy, links.count, sizeof(*copy), by_value);
	return (struct plan){ copy, links.count };
}

static struct plan links_to(const struct plan *sorted, const char *value)
{
	size_t low = 0, high = sorted->count, end;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (strcmp(sorted->steps[middle].value, value) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	for (end = low; end < sorted->count && !strcmp(sorted->steps[end].value, value); end++)
		;
	return (struct plan){ sorted->steps + low, end - low };
}

/* Returns the links by which ACLs map the LUN that @link is in. */
static struct plan maps_of(const struct keys *keys, const struct step *link)
{
	char *lun = format("/%.*s", (int)(basename(link->path) - link->path - 1), link->path);
	struct plan maps = links_to(&keys->maps, lun);

	free(lun);
	return maps;
}

static bool maps_for(const struct step *map, const char *initiator)
{
	char *acl = path_part(map->path, 2);
	bool same = !strcmp(acl, initiator);

	free(acl);
	return same;
}

static bool has_acl(const char *tpg, const char *initiator)
{
	char *path = format("%s/acls/%s", tpg, initiator);
	bool has = tree_has(path);

	free(path);
	return has;
}

/* The host may have had a generated ACL. Its key then becomes active only once it has one again. */
static const char *check_generated(const char *initiator, const struct driver *to, int policy)
{
	char *name = driver_acl_name(to, policy, initiator);
	bool same = name && !strcmp(name, initiator);
	static int can_isolate = -1;

	free(name);
	if (can_isolate < 0) {
		can_isolate = tree_is_copy || !netns_enter_new();
		netns_leave();
	}
	if (!same)
		return "a generated ACL would get another name";
	return can_isolate ? NULL : "those of generated ACLs need network namespaces";
}

static const char *check_key(const struct keys *keys, const struct backstore *store,
			     const struct key *key, const struct driver *to, int policy)
{
	bool mapped = false, generated = false, comma = strchr(key->name, ',');
	const struct step *link, *map;

	for_each_step(link, &store->links) {
		struct plan maps = maps_of(keys, link);
		char *tpg = step_tpg(link);

		if (!*key->port.tpg || !strcmp(key->port.tpg, tpg)) {
			for_each_step(map, &maps)
				mapped |= maps_for(map, key->name);
			generated |= tree_reads(tpg, GENERATES, "1") && !has_acl(tpg, key->name);
			comma |= !!strchr(tpg, ',');
		}
		free(tpg);
	}
	if (comma)
		return "a name has a comma";
	if (mapped)
		return NULL;
	return generated ? check_generated(key->name, to, policy) : "one has no ACL with the LUN";
}

/* Lists the LUNs of other fabrics. The core takes no keys for a backstore that any LUN exports. */
static void find_foreign_links(struct plan *links)
{
	glob_t fabrics, found;
	char *fabric, *path;

	tree_find(&fabrics, TARGET_DIR "/*");
	for_each_path(fabric, &fabrics) {
		if (!strcmp(basename(fabric), FABRIC) || !strcmp(basename(fabric), "core"))
			continue;
		tree_find(&found, "%s/*/*/lun/*/*", fabric);
		for_each_path(path, &found)
			plan_add(links, LUN_LINKS, path, realpath(path, NULL) ?: must(strdup("")));
		globfree(&found);
	}
	globfree(&fabrics);
	if (links->count)
		qsort(links->steps, links->count, sizeof(*links->steps), by_value);
}

static const char *find_obstacle(const struct keys *keys, const struct backstore *store,
				 const struct plan *foreign, const struct driver *to, int policy)
{
	const char *obstacle = NULL;
	size_t i;

	if (links_to(foreign, store->links.steps->value).count)
		return "another fabric exports the backstore too";
	if (store->res.incomplete)
		return "without APTPL the kernel may not show so many";
	for (i = 0; i < store->res.count; i++)
		obstacle = obstacle ?: check_key(keys, store, &store->res.keys[i], to, policy);
	return obstacle;
}

/* Finds the keys of the plan's backstores, and whether they can be carried to the driver @to. */
int keys_find(struct keys *keys, const struct plan *plan, const struct driver *to, int policy)
{
	struct plan foreign = {};
	struct backstore store;
	size_t i;
	int err = 0;

	*keys = (struct keys){ .luns = sorted_links(plan, LUN_LINKS),
			       .maps = sorted_links(plan, MAP_LINKS) };
	keys->all = must(calloc(keys->luns.count + 1, sizeof(*keys->all)));
	find_foreign_links(&foreign);
	for (i = 0; i < keys->luns.count && !err; i += store.links.count) {
		const char *device = keys->luns.steps[i].value;

		store = (struct backstore){ strstr(device, TARGET_DIR) ?: device,
					    format(KEY_FILE "%zu", i),
					    links_to(&keys->luns, device) };
		if (tree_has(store.file)) {
			keys->from_files = true;
			err = reservation_load_file(&store.res, store.file);
		} else {
			err = reservation_read(&store.res, store.path);
			if (store.res.count)
				store.obstacle = find_obstacle(keys, &store, &foreign, to, policy);
		}
		if (store.res.count)
			keys->all[keys->count++] = store;
		else
			free(store.file);
	}
	plan_free(&foreign);
	return err;
}

static unsigned long long lun_of(const struct step *link)
{
	char *lun = path_part(link->path, 1);
	unsigned long long number = strtoull(lun + strlen("lun_"), NULL, 0);

	free(lun);
	return number;
}

/*
 * The core does not show through which port and LUN a key was registered, but it drops the key when
 * that LUN is unlinked. So before a link is removed, it is saved as the port of each key that may
 * go with it. The file is then right about every key that is gone, even after a kill.
 */
static int unlink_with_keys(struct backstore *store, const struct step *link,
			    const struct step *map)
{
	const struct step *leaving = map ?: link;
	bool any = false, changed = false;
	struct key *key;
	char *list;

	if (!tree_has(leaving->path))
		return 0;
	list = reservation_list(store->path);
	if (!list)
		return -1;
	for (key = store->res.keys; key < store->res.keys + store->res.count; key++) {
		if (!key_is_listed(key, list))
			continue;
		any = true;
		if (map && !maps_for(map, key->name))
			continue;
		free(key->port.tpg);
		key->port = (struct key_port){ step_tpg(link), lun_of(link), lun_of(leaving) };
		changed = true;
	}
	free(list);
	if (changed && reservation_save_file(&store->res, store->file))
		return -1;
	return any && unlink(leaving->path) ? tree_fail("remove", leaving->path) : 0;
}

static int save_backstore(void *item, const void *keys)
{
	struct backstore *store = item;
	const struct step *link, *map;
	int err;

	if (store->obstacle)
		return 0;
	err = reservation_save_file(&store->res, store->file);
	for_each_step(link, &store->links) {
		struct plan maps = maps_of(keys, link);

		for_each_step(map, &maps)
			err = err ?: unlink_with_keys(store, link, map);
	}
	/* The keys that are left belong to generated ACLs. */
	for_each_step(link, &store->links)
		err = err ?: unlink_with_keys(store, link, NULL);
	return err;
}

/* Moves the keys from the core into files. No session may be left. */
int keys_save(struct keys *keys)
{
	return parallel(save_backstore, keys->all, keys->count, sizeof(*keys->all), keys);
}

/* Gives the keys back to the core. The backstores must have no LUNs yet. */
int keys_restore(const struct keys *keys)
{
	const struct backstore *store;
	int err = 0;

	for_each_backstore(store, keys)
		if (!store->obstacle)
			err |= reservation_restore(&store->res, store->path);
	return err;
}

/*
 * Has the driver generate the ACLs that keys belong to. Otherwise a reservation would not hold
 * until its holder had logged in again.
 */
int keys_activate(const struct keys *keys)
{
	const struct backstore *store;
	struct logins logins = {};
	const struct key *key;
	int err;

	for_each_backstore(store, keys)
		for (key = store->res.keys; key < store->res.keys + store->res.count; key++)
			if (!store->obstacle && *key->port.tpg &&
			    !has_acl(key->port.tpg, key->name))
				logins_add(&logins, key->port.tpg, key->name);
	err = logins_make(&logins);
	free(logins.all);
	return err;
}

int keys_check(const struct keys *keys)
{
	const struct backstore *store;
	int err = 0;

	for_each_backstore(store, keys) {
		if (store->obstacle || reservation_holds(&store->res, store->path))
			continue;
		warnx("the keys of /%s are not as they were", shown(store->path));
		err = -1;
	}
	return err;
}

/* Returns whether there are keys that may exist only in a file. */
bool keys_are_saved(void)
{
	return tree_count(RUN_DIR, "keys-*");
}

/* Deletes the files. This must happen before any host can log in and change the core's keys. */
int keys_forget(void)
{
	glob_t found;
	char *path;
	int err = 0;

	tree_find(&found, KEY_FILE "*");
	for_each_path(path, &found)
		err = err ?: tree_discard(path);
	globfree(&found);
	return err;
}

void keys_free(struct keys *keys)
{
	struct backstore *store;

	for_each_backstore(store, keys) {
		reservation_free(&store->res);
		free(store->file);
	}
	free(keys->all);
	free(keys->luns.steps);
	free(keys->maps.steps);
}
