// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "driver.h"
#include "fields.h"
#include "lib/backstore.h"
#include "lib/tree.h"
#include "reservation.h"

#define KEY_LABEL	"iSCSI Node: "
#define HOLDER_LABEL	"SPC-3 Reservation: iSCSI Initiator: "
#define ISID_LABEL	",i,0x"
#define RECORD_HOST	"initiator_fabric=iSCSI,target_fabric=iSCSI,initiator_node=%s,%s%s,"
#define RECORD_KEY	"sa_res_key=%llu,res_holder=%d,res_type=%u,res_all_tg_pt=%d,"
#define RECORD_PORT	"target_node=%s,tpgt=%lu,target_lun=%llu,mapped_lun=%llu"
/* The core silently cuts its list of keys off at the first line that does not fit in 4 KiB. */
#define SURELY_WHOLE	(4096 - 300)

static const char *const types[] = {
	[1] = "Write Exclusive Access",
	[3] = "Exclusive Access",
	[5] = "Write Exclusive Access, Registrants Only",
	[6] = "Exclusive Access, Registrants Only",
	[7] = "Write Exclusive Access, All Registrants",
	[8] = "Exclusive Access, All Registrants",
};

static unsigned long long number_after(const char *text, const char *label)
{
	const char *start = strstr(text ?: "", label);

	return start ? strtoull(start + strlen(label), NULL, 0) : 0;
}

/* The new key becomes the owner of @line. */
static struct key *add_key(struct reservation *res, char *line)
{
	char *name = text_after(line, KEY_LABEL, " "), *isid = strstr(name, ISID_LABEL);

	res->keys = must(reallocarray(res->keys, res->count + 1, sizeof(*res->keys)));
	res->keys[res->count] = (struct key){
		line, name, text_after(name, ISID_LABEL, ""), number_after(line, " Key: "),
		{ must(strdup("")) }
	};
	if (isid)
		*isid = '\0';
	return &res->keys[res->count++];
}

static void key_free(struct key *key)
{
	free(key->line);
	free(key->name);
	free(key->isid);
	free(key->port.tpg);
}

static bool same_key(const struct key *a, const struct key *b)
{
	return a->value == b->value && !strcmp(a->name, b->name) && !strcmp(a->isid, b->isid);
}

/* Returns whether @whole has an equal for each key of @part, and moves each to the same index. */
static bool align_keys(struct reservation *whole, const struct reservation *part)
{
	size_t i, j;

	for (i = 0; i < part->count; i++) {
		struct key equal;

		for (j = i; j < whole->count && !same_key(&part->keys[i], &whole->keys[j]); j++)
			;
		if (j >= whole->count)
			return false;
		equal = whole->keys[j];
		whole->keys[j] = whole->keys[i];
		whole->keys[i] = equal;
	}
	return true;
}

/* Adds one record of the file that the core keeps for APTPL. */
static void add_stored_key(struct reservation *res, const char *record)
{
	char *name = text_after(record, "\ninitiator_node=", "\n");
	char *isid = text_after(record, "\ninitiator_sid=", "\n");
	char *target = text_after(record, "\ntarget_node=", "\n");
	struct key *key = add_key(res, format(KEY_LABEL "%s%s%s Key: %#llx (stored)", name,
					      *isid ? ISID_LABEL : "", isid,
					      number_after(record, "\nsa_res_key=")));

	free(key->port.tpg);
	key->port = (struct key_port){
		format(TARGET_DIR "/" FABRIC "/%s/tpgt_%llu", target,
		       number_after(record, "\ntpgt=")),
		number_after(record, "\ntarget_lun="), number_after(record, "\nmapped_lun=")
	};
	free(target);
	free(isid);
	free(name);
}

/*
 * With APTPL, the keys that the list has cut off are in the core's file. The file is trusted only
 * if it also has all the keys that are listed.
 */
static void complete_from_file(struct reservation *res, const char *device)
{
	char *state = tree_read_after(device, "pr/res_aptpl_active", "Status: ");
	char *serial = backstore_serial(device);
	char *root = tree_read(TARGET_DIR "/dbroot");
	char *path = format(".%s/pr/aptpl_%s", root ?: "", serial);
	char *text = strcmp(state, "Activated") ? NULL : tree_read_whole(path, NULL);
	struct reservation stored = {};
	const char *record, *end;
	size_t listed = res->count;

	for (record = text; record && (end = strstr(record, "PR_REG_END")); record = end + 1) {
		char *copy = must(strndup(record, end - record));

		add_stored_key(&stored, copy);
		free(copy);
	}
	if (align_keys(&stored, res)) {
		res->incomplete = false;
		res->keys = must(reallocarray(res->keys, stored.count + 1, sizeof(*res->keys)));
		for (; res->count < stored.count; res->count++)
			res->keys[res->count] = stored.keys[res->count];
		stored.count = listed;
	}
	reservation_free(&stored);
	free(text);
	free(path);
	free(root);
	free(serial);
	free(state);
}

static void read_holder(struct reservation *res, const char *device)
{
	char *who = tree_read_after(device, "pr/res_holder", HOLDER_LABEL);
	char *ports = tree_read_after(device, "pr/res_pr_all_tgt_pts", "Reservation: ");
	char *type = tree_read_after(device, "pr/res_pr_type", "Type: ");
	char *port = tree_read("%s/pr/res_pr_holder_tg_port", device);
	char *target = text_after(port, "Endpoint: ", "\n");
	unsigned int i;

	for (i = 0; i < sizeof(types) / sizeof(*types); i++)
		if (types[i] && !strcmp(type, types[i]))
			res->type = i;
	res->holder = format("%s %s,%llu", who, target, number_after(port, "Portal Group Tag: "));
	res->all_ports = *ports == 'A';
	free(target);
	free(port);
	free(type);
	free(ports);
	free(who);
}

/* Returns the core's list of keys, or NULL after it has reported an error. */
char *reservation_list(const char *device)
{
	char *list = tree_read("%s/pr/res_pr_registered_i_pts", device);

	if (!list)
		tree_fail("read the keys of", device);
	return list;
}

bool key_is_listed(const struct key *key, const char *list)
{
	return strstr(list, key->line);
}

static int read_shown(struct reservation *res, const char *device)
{
	char *list = reservation_list(device), *rest = list, *line;

	*res = (struct reservation){};
	if (!list)
		return -1;
	res->incomplete = strlen(list) > SURELY_WHOLE;
	while ((line = strsep(&rest, "\n")))
		if (!strncmp(line, KEY_LABEL, strlen(KEY_LABEL)))
			add_key(res, must(strdup(line)));
	free(list);
	if (res->count)
		read_holder(res, device);
	return 0;
}

/* Reads the keys that iSCSI hosts have registered. Those of other fabrics are left out. */
int reservation_read(struct reservation *res, const char *device)
{
	int err = read_shown(res, device);

	if (!err && res->incomplete)
		complete_from_file(res, device);
	return err;
}

/*
 * The core shows ALL_TG_PT only for the holder. For other keys, the sign of it is an equal key
 * without an ISID on another port.
 */
static bool is_for_all_ports(const struct reservation *res, const struct key *key)
{
	const struct key *other;

	for (other = res->keys; other < res->keys + res->count; other++)
		if (!*other->isid && other->value == key->value && !strcmp(other->name, key->name))
			return true;
	return false;
}

static int load_key(const struct reservation *res, const struct key *key, const char *device)
{
	unsigned long tag = strtoul(basename(key->port.tpg) + strlen("tpgt_"), NULL, 0);
	char *target = path_part(key->port.tpg, 1), *nexus, *record;
	bool holds;
	int err;

	nexus = format("%s%s%s %s,%lu", key->name, *key->isid ? ISID_LABEL : "", key->isid,
		       target, tag);
	holds = res->type && !strcmp(nexus, res->holder);
	record = format(RECORD_HOST RECORD_KEY RECORD_PORT,
			key->name, *key->isid ? "initiator_sid=" : "", key->isid,
			key->value, holds, holds ? res->type : 0,
			holds ? res->all_ports : is_for_all_ports(res, key),
			target, tag, key->port.lun, key->port.mapped_lun);
	err = tree_write(record, "%s/pr/res_aptpl_metadata", device);
	if (err)
		tree_fail("give the keys back to", device);
	free(record);
	free(nexus);
	free(target);
	return err;
}

/* No LUN may export the backstore. Each key then stays inactive until its ACL maps its LUN. */
int reservation_restore(const struct reservation *res, const char *device)
{
	size_t i;

	for (i = 0; i < res->count; i++)
		if (*res->keys[i].port.tpg && load_key(res, &res->keys[i], device))
			return -1;
	return 0;
}

/* Returns whether the backstore has just these keys and this holder, as far as the core shows. */
bool reservation_holds(const struct reservation *res, const char *device)
{
	struct reservation now, copy = *res;
	bool same;

	copy.keys = must(calloc(res->count + 1, sizeof(*res->keys)));
	memcpy(copy.keys, res->keys, res->count * sizeof(*res->keys));
	same = !read_shown(&now, device) && (now.incomplete || now.count == res->count) &&
	       now.type == res->type && (!res->type || !strcmp(now.holder, res->holder)) &&
	       align_keys(&copy, &now);
	reservation_free(&now);
	free(copy.keys);
	return same;
}

int reservation_save_file(const struct reservation *res, const char *path)
{
	FILE *file = tree_draft(path);
	const struct key *key;

	if (!file)
		return -1;
	fields_put_number(file, res->type);
	fields_put_text(file, res->holder);
	fields_put_number(file, res->all_ports);
	for (key = res->keys; key < res->keys + res->count; key++) {
		fields_put_text(file, key->line);
		fields_put_text(file, key->port.tpg);
		fields_put_number(file, key->port.lun);
		fields_put_number(file, key->port.mapped_lun);
	}
	return tree_publish(file, path);
}

int reservation_load_file(struct reservation *res, const char *path)
{
	struct fields fields;

	*res = (struct reservation){};
	if (fields_open(&fields, path))
		return -1;
	res->type = fields_number(&fields);
	res->holder = fields_copy(&fields);
	res->all_ports = fields_number(&fields);
	while (fields_left(&fields)) {
		struct key_port *port = &add_key(res, fields_copy(&fields))->port;

		free(port->tpg);
		port->tpg = fields_copy(&fields);
		port->lun = fields_number(&fields);
		port->mapped_lun = fields_number(&fields);
	}
	fields_close(&fields);
	return 0;
}

void reservation_free(struct reservation *res)
{
	while (res->count)
		key_free(&res->keys[--res->count]);
	free(res->keys);
	free(res->holder);
	*res = (struct reservation){};
}
