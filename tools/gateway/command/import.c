// SPDX-License-Identifier: GPL-2.0
/*
 * ceph-iscsi keeps one JSON object. Its disks are named POOL/IMAGE. Each target has its own
 * gateways, disks, clients and groups. The program ends after the import, so nothing is freed.
 */
#include <ctype.h>
#include <err.h>
#include <json-c/json.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command/import.h"
#include "file/index.h"
#include "file/names.h"
#include "file/values.h"
#include "lib/process.h"

#define OBJECT		"gateway.conf"
#define FORMAT		11
#define SOURCE_MAX	(64 << 20)

/* Keys that are carried over, or that only ceph-iscsi's own bookkeeping needs. */
#define DATES		" created updated "
#define TOP_KEYS	DATES "disks gateways targets discovery_auth version epoch "
#define TARGET_KEYS	DATES "disks clients acl_enabled auth portals groups controls ip_list "
#define DISK_KEYS	DATES "wwn image pool owner controls backstore " \
			"backstore_object_name allocating_host pool_id "
#define CLIENT_KEYS	DATES "auth luns group_name "

#define for_each_member(name, value, object) \
	for (struct lh_entry *entry_ = first_entry(object); \
	     entry_ && ((name) = lh_entry_k(entry_), (value) = lh_entry_v(entry_), true); \
	     entry_ = lh_entry_next(entry_))

/**
 * struct import - an import that is under way
 * @root: ceph-iscsi's object
 * @names: our name for each of its gateways, disks and groups, and each name that is taken
 * @gateways: under our name for each gateway, the array of its addresses
 * @hosts: under each initiator's name, an object that has it under each of its targets
 */
struct import {
	json_object *root, *gateways, *hosts;
	struct index names;
};

static struct lh_entry *first_entry(json_object *object)
{
	return json_object_is_type(object, json_type_object) ?
	       lh_table_head(json_object_get_object(object)) : NULL;
}

static size_t length_of(json_object *array)
{
	return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

static json_object *get(json_object *object, const char *key)
{
	return json_object_object_get(object, key);
}

static const char *text_of(json_object *object, const char *key)
{
	return json_object_get_string(get(object, key)) ?: "";
}

static const char *text_at(json_object *array, size_t i)
{
	return json_object_get_string(json_object_array_get_idx(array, i)) ?: "";
}

/* Returns the member @key of @object. One that is missing is made with @make. */
static json_object *get_or_add(json_object *object, const char *key, json_object *(*make)(void))
{
	if (!get(object, key))
		json_object_object_add(object, key, must(make()));
	return get(object, key);
}

static PRINTF(1, 2) void left_behind(const char *fmt, ...)
{
	va_list args;
	char *text;

	va_start(args, fmt);
	text = vformat(fmt, args);
	va_end(args);
	printf("# Not carried over: %s\n", shown(text));
	warnx("not carried over: %s", shown(text));
}

static void list_other_keys(json_object *object, const char *known, const char *owner)
{
	json_object *value;
	const char *key;

	for_each_member(key, value, object)
		if (!strstr(known, format(" %s ", key)))
			left_behind("the key %s of %s", key, owner);
	for_each_member(key, value, get(object, "controls"))
		left_behind("%s = %s, of %s", key, json_object_get_string(value) ?: "", owner);
}

/* Returns whether @text can stand in the file without quotes, and mean the same there. */
static bool is_plain(const char *text)
{
	return *text && !strcmp(text, shown(text)) && !strpbrk(text, " #;'[],") &&
	       isascii(*text);
}

/* Returns a quote that nothing within @text can be taken to close, or 0. */
static char quote_for(const char *text)
{
	const char *quote, *at;

	for (at = text; *at; at++)
		if (iscntrl((unsigned char)*at))
			return 0;
	for (quote = "\"'"; *quote; quote++) {
		for (at = text; (at = strchr(at, *quote)) && !text_blank(at + 1);)
			at++;
		if (!at)
			break;
	}
	return *quote;
}

static void print_text(const char *key, const char *text, const char *owner)
{
	if (is_plain(text))
		printf("%s = %s\n", key, text);
	else if (quote_for(text))
		printf("%s = %c%s%c\n", key, quote_for(text), text, quote_for(text));
	else
		left_behind("the %s of %s, which cannot be written in this file", key, owner);
}

/* A user without a secret makes the file invalid, so no host gets in without one by mistake. */
static void print_account(json_object *auth, const char *theirs, const char *ours,
			  const char *owner)
{
	const char *user = text_of(auth, format("%susername", theirs));
	const char *secret = text_of(auth, format("%spassword", theirs));

	if (!*user && *secret)
		left_behind("the %schap_secret of %s, which has no user", ours, owner);
	if (!*user)
		return;
	print_text(format("%schap_user", ours), user, owner);
	if (!quote_for(user))
		printf("%schap_user =\n", ours);
	if (json_object_get_boolean(get(auth, format("%spassword_encryption_enabled", theirs))))
		left_behind("the %schap_secret of %s, which is encrypted; gwcli shows it", ours,
			    owner);
	else
		print_text(format("%schap_secret", ours), secret, owner);
}

/* Makes a name for a section of that @kind, as like @wish as it can be. */
static const char *new_name(struct import *in, const char *kind, const char *wish)
{
	const char *start = isalnum((unsigned char)*wish) ? "" : "x";
	char *word = format("%s%.*s", start, WORD_MAX - 12, wish);
	char *next, *name = word;
	unsigned int number = 1;

	for (next = word; *next; next++)
		if (!isalnum((unsigned char)*next) && !strchr("._", *next))
			*next = '-';
	for (;;) {
		if (!index_add(&in->names, name, "taken %s %s", kind, text_lower(name)))
			return name;
		name = format("%s-%u", word, ++number);
	}
}

/* A machine finds itself by its short name, whether its own has a domain or not. */
static const char *gateway_name(struct import *in, const char *host)
{
	const char *name = index_find(&in->names, "gateway %s", host);

	name = name ?: new_name(in, "gateway", must(strndup(host, strcspn(host, "."))));
	index_add(&in->names, name, "gateway %s", host);
	return name;
}

static bool has_text(json_object *array, const char *text)
{
	size_t i;

	for (i = 0; i < length_of(array); i++)
		if (!strcmp(text_at(array, i), text))
			return true;
	return false;
}

/* ceph-iscsi numbers the portal groups in the order of ip_list, and so does this. */
static void collect_gateways(struct import *in, json_object *target)
{
	json_object *order = get(target, "ip_list"), *portal, *addresses;
	const char *host, *address;
	size_t i;

	for (i = 0; i < length_of(order); i++) {
		address = text_at(order, i);
		for_each_member(host, portal, get(target, "portals")) {
			if (!has_text(get(portal, "portal_ip_addresses"), address))
				continue;
			addresses = get_or_add(in->gateways, gateway_name(in, host),
					       json_object_new_array);
			if (!has_text(addresses, address))
				json_object_array_add(addresses, json_object_new_string(address));
		}
	}
}

/* Returns the number of addresses. */
static size_t print_gateways(struct import *in)
{
	const char *name, *address, *portal, *before;
	unsigned int number = 0;
	json_object *addresses;
	size_t i, total = 0;

	for_each_member(name, addresses, in->gateways) {
		printf("\n[gateway %s]\nnumber = %u\n", name, ++number);
		for (i = 0, before = NULL; i < length_of(addresses); i++, total++) {
			address = text_at(addresses, i);
			portal = value_portal(address) ?: value_portal(format("[%s]", address));
			if (portal)
				before = before ? format("%s, %s", before, portal) : portal;
			else
				left_behind("the address %s of %s", address, name);
		}
		printf("portal = %s\n", before ?: "");
	}
	if (number < 2)
		left_behind("a cluster needs two or more gateways; add a [gateway]");
	return total;
}

static void print_image(struct import *in, const char *id, json_object *lun, const char *target)
{
	json_object *disk = get(get(in->root, "disks"), id);
	const char *backstore = text_of(disk, "backstore"), *name, *owner;

	if (!disk || index_find(&in->names, "disk %s", id))
		return left_behind("the disk %s in %s, which %s", id, target,
				   disk ? "is in another target too" : "does not exist");
	name = new_name(in, "image", text_of(disk, "image"));
	index_add(&in->names, name, "disk %s", id);
	printf("\n[image %s]\n", name);
	print_text("rbd", format("%s/%s", text_of(disk, "pool"), text_of(disk, "image")), id);
	print_text("target", target, id);
	print_text("lun", text_of(lun, "lun_id"), id);
	print_text("serial", text_of(disk, "wwn"), id);
	/* These are the names that tcmu-runner and SUSE's kernel backstore give. */
	if (!strcmp(backstore, "user:rbd") || !strcmp(backstore, "rbd"))
		print_text("product", strcmp(backstore, "rbd") ? "TCMU device" : "RBD", id);
	else
		left_behind("the product name of %s, whose backstore is %s", id, backstore);
	owner = index_find(&in->names, "gateway %s", text_of(disk, "owner"));
	if (owner)
		printf("prefer = %s\n", owner);
	list_other_keys(disk, DISK_KEYS, id);
}

/* Appends the disks of a group or a client to @list, which may be NULL. */
static const char *add_luns(struct import *in, const char *list, json_object *disks,
			    const char *owner)
{
	const char *id, *name, *item;
	json_object *lun;

	for_each_member(id, lun, disks) {
		name = index_find(&in->names, "disk %s", id);
		if (!name || !json_object_is_type(get(lun, "lun_id"), json_type_int)) {
			left_behind("the disk %s of %s", id, owner);
			continue;
		}
		item = format("%s:%s", name, text_of(lun, "lun_id"));
		list = list ? format("%s, %s", list, item) : item;
	}
	return list;
}

static void print_group(struct import *in, const char *theirs, json_object *group,
			const char *target)
{
	const char *luns = add_luns(in, NULL, get(group, "disks"), theirs), *name;

	if (!luns)
		return left_behind("the group %s, which has no disks", theirs);
	name = new_name(in, "group", theirs);
	index_add(&in->names, name, "group %s %s", target, theirs);
	printf("\n[group %s]\nluns = %s\n", name, luns);
	list_other_keys(group, DATES "members disks ", theirs);
}

static bool has_chap(json_object *owner)
{
	return *text_of(get(owner, "auth"), "username");
}

static void print_target(struct import *in, const char *name, json_object *target, size_t addresses)
{
	json_object *member, *by_target;
	const char *key;

	if (!is_plain(name))
		return left_behind("the target %s with all that it has, for its name", name);
	printf("\n[target %s]\n", name);
	if (length_of(get(target, "ip_list")) != addresses)
		left_behind("that %s has only some of the portals; it gets them all", name);
	if (!json_object_get_boolean(get(target, "acl_enabled")))
		left_behind("that %s admits any initiator%s; add a [host] for each", name,
			    has_chap(target) ? " with its CHAP account" : "");
	list_other_keys(target, TARGET_KEYS, name);
	for_each_member(key, member, get(target, "disks"))
		print_image(in, key, member, name);
	for_each_member(key, member, get(target, "groups"))
		print_group(in, key, member, name);
	for_each_member(key, member, get(target, "clients")) {
		by_target = get_or_add(in->hosts, name_canonical(key), json_object_new_object);
		if (get(by_target, name))
			left_behind("%s in %s, which has it under another spelling too", key, name);
		else
			json_object_object_add(by_target, name, json_object_get(member));
	}
}

/* Once one client of a target has CHAP, ceph-iscsi admits none without. */
static bool asks_for_chap(json_object *target)
{
	json_object *client;
	const char *name;

	for_each_member(name, client, get(target, "clients"))
		if (*name && has_chap(client))
			return true;
	return false;
}

static void print_host(struct import *in, const char *name, json_object *by_target)
{
	const char *iqn, *luns = NULL, *groups = NULL, *group, *theirs;
	json_object *client, *target, *own, *auth = NULL;

	for_each_member(iqn, client, by_target) {
		target = get(get(in->root, "targets"), iqn);
		theirs = text_of(client, "group_name");
		group = index_find(&in->names, "group %s %s", iqn, theirs);
		own = get(has_chap(client) || !has_chap(target) ? client : target, "auth");
		if (!has_chap(client) && !has_chap(target) && asks_for_chap(target)) {
			left_behind("%s in %s, where it cannot log in without CHAP", name, iqn);
			continue;
		}
		if (auth && !json_object_equal(auth, own)) {
			left_behind("%s in %s, where it has another CHAP account", name, iqn);
			continue;
		}
		auth = own;
		if (group && json_object_equal(get(client, "luns"),
					       get(get(get(target, "groups"), theirs), "disks")))
			groups = groups ? format("%s, %s", groups, group) : group;
		else
			luns = add_luns(in, luns, get(client, "luns"), name);
		list_other_keys(client, CLIENT_KEYS, name);
	}
	if (!is_plain(name) || !(luns || groups))
		return left_behind("the host %s, %s", name,
				   is_plain(name) ? "which is left without disks" : "for its name");
	printf("\n[host %s]\n", name);
	if (luns)
		printf("luns = %s\n", luns);
	if (groups)
		printf("groups = %s\n", groups);
	print_account(auth, "", "", name);
	print_account(auth, "mutual_", "mutual_", name);
}

static void print_file(struct import *in)
{
	json_object *member, *targets = get(in->root, "targets");
	const char *name;
	size_t addresses;

	puts("[cluster]\n# Set this. ceph-iscsi keeps its own Ceph user in iscsi-gateway.cfg.");
	puts("ceph_user = admin");
	print_account(get(in->root, "discovery_auth"), "", "discovery_", "discovery");
	print_account(get(in->root, "discovery_auth"), "mutual_", "discovery_mutual_", "discovery");
	list_other_keys(in->root, TOP_KEYS, "the configuration");
	for_each_member(name, member, targets)
		collect_gateways(in, member);
	for_each_member(name, member, get(in->root, "gateways"))
		if (!index_find(&in->names, "gateway %s", name))
			left_behind("the gateway %s, which has no portal", name);
	addresses = print_gateways(in);
	for_each_member(name, member, targets)
		print_target(in, name, member, addresses);
	for_each_member(name, member, in->hosts)
		print_host(in, name, member);
	for_each_member(name, member, get(in->root, "disks"))
		if (!index_find(&in->names, "disk %s", name))
			left_behind("the disk %s with the serial %s, which is in no target", name,
				    text_of(member, "wwn"));
}

static char *read_file(const char *path, size_t *size)
{
	char *text = must(calloc(SOURCE_MAX + 1, 1));
	FILE *file = fopen(path, "re");

	*size = file ? fread(text, 1, SOURCE_MAX, file) : 0;
	if (!file || ferror(file))
		err(EXIT_FAILURE, "cannot read %s", shown(path));
	if (!feof(file))
		errx(EXIT_FAILURE, "%s has over %d MiB", shown(path), SOURCE_MAX >> 20);
	return text;
}

static char *read_object(const char *pool, double deadline, size_t *size)
{
	const char *const argv[] = { "rados", format("--pool=%s", pool), "get", OBJECT, "-", NULL };
	struct output said = { STDOUT_FILENO };

	if (process_run(argv, deadline, &said))
		errx(EXIT_FAILURE, "cannot read " OBJECT " from the pool %s; %s", shown(pool),
		     "the path of a file needs a slash, as in ./" OBJECT);
	*size = said.size;
	return said.data;
}

static json_object *parse(const char *source, const char *text, size_t size)
{
	json_object *root = json_tokener_parse(text_skip_blanks(text));
	int version = json_object_get_int(get(root, "version"));

	if (strlen(text) != size)
		errx(EXIT_FAILURE, "%s has a zero byte, as in UTF-16; save it as UTF-8", source);
	if (!version || !get(root, "disks"))
		errx(EXIT_FAILURE, "%s is not the JSON of ceph-iscsi's " OBJECT, source);
	if (version != FORMAT)
		errx(EXIT_FAILURE, "%s is in version %d of ceph-iscsi's format, and not in %d; %s",
		     source, version, FORMAT, "ceph-iscsi 3.5 converts earlier ones as it starts");
	return root;
}

void import_print(const char *source, double deadline)
{
	struct import in = { NULL, must(json_object_new_object()), must(json_object_new_object()) };
	size_t size;
	const char *text = strchr(source, '/') ? read_file(source, &size) :
						 read_object(source, deadline, &size) ?: "";

	names_learn_policy();
	in.root = parse(shown(source), text, size);
	print_file(&in);
}
