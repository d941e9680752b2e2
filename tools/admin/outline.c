// SPDX-License-Identifier: GPL-2.0
/* This file follows what rtslib's dump() methods save. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "driver.h"
#include "lib/backstore.h"
#include "outline.h"

#define FABRIC_PATH	TARGET_DIR "/" FABRIC

/* Each function adds one object, and what is below it, at the path @at. */
typedef void read_folder(struct json_object *outline, const char *at, const char *folder);
typedef void read_entry(struct json_object *outline, const char *at, struct json_object *entry);

static const struct account_field {
	const char *file, *key;
} account_fields[] = {
	{ "userid", "userid" },
	{ "password", "password" },
	{ "userid_mutual", "mutual_userid" },
	{ "password_mutual", "mutual_password" },
	{}
};

/* This frees @value, which may be NULL. rtslib strips the blanks around every value. */
static void put(struct json_object *outline, const char *at, const char *name, char *value)
{
	char *key = format("%s/%s", at, name);

	json_object_object_add(outline, key, json_object_new_string(value ? text_trim(value) : ""));
	free(key);
	free(value);
}

/* Takes the directories that @pattern finds. Their names lose @old and gain @new at the front. */
static void each_folder(struct json_object *outline, const char *at, const char *folder,
			const char *pattern, const char *old, const char *new, read_folder *read)
{
	struct stat info;
	glob_t found;
	char *path, *key;

	tree_find_in(&found, folder, pattern);
	for_each_path(path, &found) {
		if (stat(path, &info) || !S_ISDIR(info.st_mode) ||
		    !strcmp(basename(path), "discovery_auth"))
			continue;
		key = format("%s/%s%s", at, new, basename(path) + strlen(old));
		json_object_object_add(outline, key, NULL);
		if (read)
			read(outline, key, path);
		free(key);
	}
	globfree(&found);
}

static void running_values(struct json_object *outline, const char *at, const char *folder)
{
	struct stat info;
	glob_t found;
	char *path;

	tree_find_in(&found, folder, "{attrib,param}/*");
	for_each_path(path, &found)
		if (!stat(path, &info) && (info.st_mode & 0600) == 0600)
			put(outline, at, path + strlen(folder) + 1, tree_read("%s", path));
	globfree(&found);
}

static void running_account(struct json_object *outline, const char *at, const char *folder,
			    const char *group)
{
	const struct account_field *field;
	char *value;

	for (field = account_fields; field->file; field++) {
		value = tree_read("%s/%s/%s", folder, group, field->file);
		if (value && !strcmp(text_trim(value), "NULL"))
			*value = '\0';
		put(outline, at, field->key, value);
	}
}

/* Returns the directory that a LUN or a mapped LUN links to, or NULL. The caller frees it. */
static char *link_in(const char *folder)
{
	char *path, *target = NULL;
	struct stat info;
	glob_t found;

	tree_find_in(&found, folder, "*");
	for_each_path(path, &found)
		if (!target && !lstat(path, &info) && S_ISLNK(info.st_mode))
			target = realpath(path, NULL);
	globfree(&found);
	return target;
}

static void running_lun(struct json_object *outline, const char *at, const char *folder)
{
	char *store = link_in(folder), *name = store ? backstore_name(store) : NULL;

	put(outline, at, "storage_object", name ? format("/backstores/%s", name) : NULL);
	free(name);
	free(store);
}

static void running_mapping(struct json_object *outline, const char *at, const char *folder)
{
	char *lun = link_in(folder);

	put(outline, at, "tpg_lun", text_after(lun ? basename(lun) : "", "lun_", ""));
	put(outline, at, "write_protect", tree_read("%s/write_protect", folder));
	free(lun);
}

static void running_acl(struct json_object *outline, const char *at, const char *folder)
{
	running_values(outline, at, folder);
	running_account(outline, at, folder, "auth");
	each_folder(outline, at, folder, "lun_*", "lun_", "mapped_lun", running_mapping);
}

static void running_tpg(struct json_object *outline, const char *at, const char *folder)
{
	put(outline, at, "enable", tree_read("%s/enable", folder));
	running_values(outline, at, folder);
	running_account(outline, at, folder, "auth");
	each_folder(outline, at, folder, "lun/lun_*", "lun_", "luns/lun", running_lun);
	each_folder(outline, at, folder, "np/*", "", "portals/", NULL);
	each_folder(outline, at, folder, "acls/*", "", "acls/", running_acl);
}

static void running_target(struct json_object *outline, const char *at, const char *folder)
{
	running_values(outline, at, folder);
	each_folder(outline, at, folder, "tpgt_*", "tpgt_", "tpg", running_tpg);
}

static void running_store(struct json_object *outline, const char *folder)
{
	char *name = backstore_name(folder), *at = format("/backstores/%s", name), *medium;
	long long size;

	json_object_object_add(outline, at, NULL);
	put(outline, at, "dev", tree_read("%s/udev_path", folder));
	put(outline, at, "wwn", backstore_serial(folder));
	medium = backstore_medium(folder, &size);
	/* On a device, the size is the device's whatever was saved. */
	if (size && strncmp(medium, "/dev/", strlen("/dev/")))
		put(outline, at, "size", format("%lld", size));
	running_values(outline, at, folder);
	each_folder(outline, at, folder, "alua/*", "", "alua/", NULL);
	free(medium);
	free(at);
	free(name);
}

struct json_object *outline_of_running(void)
{
	struct json_object *outline = must(json_object_new_object());
	char *path, *folder;
	glob_t found;

	tree_find(&found, TARGET_DIR "/core/*_*/*/enable");
	for_each_path(path, &found) {
		folder = path_parent(path);
		if (tree_reads(folder, "enable", "1"))
			running_store(outline, folder);
		free(folder);
	}
	globfree(&found);
	if (tree_reads(FABRIC_PATH, "discovery_auth/enforce_discovery_auth", "1")) {
		json_object_object_add(outline, "/discovery_auth", NULL);
		running_account(outline, "/discovery_auth", FABRIC_PATH, "discovery_auth");
	}
	each_folder(outline, "/" FABRIC, FABRIC_PATH, "*", "", "", running_target);
	return outline;
}

static const char *text_of(struct json_object *value)
{
	if (json_object_is_type(value, json_type_boolean))
		return json_object_get_boolean(value) ? "1" : "0";
	return json_object_get_string(value) ?: "";
}

static const char *member(struct json_object *entry, const char *key)
{
	return text_of(json_object_object_get(entry, key));
}

/* Copies those of the members @keys that @entry has. The list ends with NULL. */
static void saved_members(struct json_object *outline, const char *at, struct json_object *entry,
			  const char *const *keys)
{
	for (; *keys; keys++)
		if (json_object_object_get(entry, *keys))
			put(outline, at, *keys, must(strdup(member(entry, *keys))));
}

static void saved_group(struct json_object *outline, const char *at, const char *folder,
			struct json_object *group)
{
	struct json_object_iter each;
	char *name;

	if (!json_object_is_type(group, json_type_object))
		return;
	json_object_object_foreachC(group, each) {
		name = format("%s/%s", folder, each.key);
		put(outline, at, name, must(strdup(text_of(each.val))));
		free(name);
	}
}

static void saved_values(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_group(outline, at, "attrib", json_object_object_get(entry, "attributes"));
	saved_group(outline, at, "param", json_object_object_get(entry, "parameters"));
}

static void saved_account(struct json_object *outline, const char *at, struct json_object *entry,
			  const char *prefix)
{
	const struct account_field *field;
	char *key;

	for (field = account_fields; field->file; field++) {
		key = format("%s%s", prefix, field->key);
		put(outline, at, field->key, must(strdup(member(entry, key))));
		free(key);
	}
}

/* Takes the array @list of @parent. @name returns an entry's path below @at, or NULL to skip it. */
static void each_entry(struct json_object *outline, const char *at, struct json_object *parent,
		       const char *list, char *(*name)(struct json_object *entry), read_entry *read)
{
	struct json_object *array = json_object_object_get(parent, list), *entry;
	char *below, *key;
	size_t i;

	if (!json_object_is_type(array, json_type_array))
		return;
	for (i = 0; i < json_object_array_length(array); i++) {
		entry = json_object_array_get_idx(array, i);
		below = name(entry);
		if (!below)
			continue;
		key = format("%s/%s", at, below);
		json_object_object_add(outline, key, NULL);
		if (read)
			read(outline, key, entry);
		free(key);
		free(below);
	}
}

static char *name_store(struct json_object *entry)
{
	return format("backstores/%s/%s", member(entry, "plugin"), member(entry, "name"));
}

static char *name_alua_group(struct json_object *entry)
{
	return format("alua/%s", member(entry, "name"));
}

static char *name_discovery(struct json_object *entry)
{
	if (strcmp(member(entry, "name"), FABRIC) ||
	    strcmp(member(entry, "discovery_enable_auth"), "1"))
		return NULL;
	return format("discovery_auth");
}

static char *name_target(struct json_object *entry)
{
	if (strcmp(member(entry, "fabric"), FABRIC))
		return NULL;
	return format(FABRIC "/%s", member(entry, "wwn"));
}

static char *name_tpg(struct json_object *entry)
{
	return format("tpg%s", member(entry, "tag"));
}

static char *name_lun(struct json_object *entry)
{
	return format("luns/lun%s", member(entry, "index"));
}

static char *name_portal(struct json_object *entry)
{
	return format("portals/%s:%s", member(entry, "ip_address"), member(entry, "port"));
}

static char *name_acl(struct json_object *entry)
{
	return format("acls/%s", member(entry, "node_wwn"));
}

static char *name_mapping(struct json_object *entry)
{
	return format("mapped_lun%s", member(entry, "index"));
}

static void saved_store(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_members(outline, at, entry, (const char *[]){ "dev", "wwn", "size", NULL });
	saved_values(outline, at, entry);
	each_entry(outline, at, entry, "alua_tpgs", name_alua_group, NULL);
}

static void saved_discovery(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_account(outline, at, entry, "discovery_");
}

static void saved_lun(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_members(outline, at, entry,
		      (const char *[]){ "storage_object", "tpg_lun", "write_protect", NULL });
}

static void saved_acl(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_values(outline, at, entry);
	saved_account(outline, at, entry, "chap_");
	each_entry(outline, at, entry, "mapped_luns", name_mapping, saved_lun);
}

static void saved_tpg(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_members(outline, at, entry, (const char *[]){ "enable", NULL });
	saved_values(outline, at, entry);
	saved_account(outline, at, entry, "chap_");
	each_entry(outline, at, entry, "luns", name_lun, saved_lun);
	each_entry(outline, at, entry, "portals", name_portal, NULL);
	each_entry(outline, at, entry, "node_acls", name_acl, saved_acl);
}

static void saved_target(struct json_object *outline, const char *at, struct json_object *entry)
{
	saved_values(outline, at, entry);
	each_entry(outline, at, entry, "tpgs", name_tpg, saved_tpg);
}

struct json_object *outline_of_saved(struct json_object *saved)
{
	struct json_object *outline = must(json_object_new_object());

	each_entry(outline, "", saved, "storage_objects", name_store, saved_store);
	each_entry(outline, "", saved, "fabric_modules", name_discovery, saved_discovery);
	each_entry(outline, "", saved, "targets", name_target, saved_target);
	return outline;
}
