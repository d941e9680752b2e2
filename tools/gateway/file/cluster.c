// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "file/cluster.h"
#include "file/names.h"
#include "file/sections.h"
#include "file/values.h"

#define WORD_MAX	64

static void check_word(struct source *source, const struct section *section)
{
	if (!value_is_word(section->name) || strlen(section->name) > WORD_MAX)
		complain(source, section->line,
			 "a name is a letter or digit, and up to %d more, or '.', '_' and '-'",
			 WORD_MAX - 1);
}

static bool word_equal(const char *a, const char *b)
{
	return !strcasecmp(a, b);
}

static void check_unique(struct source *source, const struct sections *list,
			 bool (*equal)(const char *a, const char *b))
{
	const struct section *section, *other;

	for (section = list->all; section != list->all + list->count; section++) {
		for (other = list->all; other < section; other++)
			if (equal(other->name, section->name))
				break;
		if (other < section)
			complain(source, section->line, "this section is there already, in line %u",
				 other->line);
	}
}

/* A wildcard or a link-local address means something else on each machine, so all may have it. */
static bool is_per_machine(const char *portal)
{
	return !strncmp(portal, "0.0.0.0:", 8) || !strncmp(portal, "[::]:", 5) ||
	       strchr(portal, '%');
}

static void add_portal(struct source *source, struct config *config, struct gateway *gateway,
		       const struct setting *setting)
{
	char *portal = take_portal(source, setting);
	const struct gateway *other;
	size_t i;

	if (!portal)
		return;
	for (other = is_per_machine(portal) ? gateway : config->gateways; other <= gateway; other++)
		for (i = 0; i < other->portal_count; i++)
			if (!strcmp(other->portals[i], portal))
				complain(source, setting->line, "%s has the portal %s already",
					 shown(other->name), portal);
	gateway->portals = must(reallocarray(gateway->portals, gateway->portal_count + 1,
					     sizeof(*gateway->portals)));
	gateway->portals[gateway->portal_count++] = portal;
}

static void add_gateway(struct source *source, struct config *config, struct section *section)
{
	struct gateway *gateway = &config->gateways[config->gateway_count++], *other;
	struct setting *number = &section->keys[KEY_NUMBER], portal = section->keys[KEY_PORTAL];
	char *list = portal.text;

	check_word(source, section);
	gateway->name = must(strdup(section->name));
	if (!value_number(number->text, 1, NUMBER_MAX, &gateway->number))
		complain(source, number->line, "number must be from 1 to %d", NUMBER_MAX);
	for (other = config->gateways; other < gateway; other++)
		if (gateway->number && other->number == gateway->number)
			complain(source, number->line, "%s has this number already",
				 shown(other->name));
	portal.text = text_next_item(&list, ",") ?: "";
	for (; portal.text; portal.text = text_next_item(&list, ","))
		add_portal(source, config, gateway, &portal);
}

static void add_target(struct source *source, struct config *config, struct section *section)
{
	name_check(source, section->line, section->name);
	config->targets[config->target_count++].name = must(strdup(section->name));
}

static const struct target *find_target(struct source *source, const struct config *config,
					const struct section *section)
{
	const struct setting *name = &section->keys[KEY_TARGET];
	size_t i;

	if (!name->text && config->target_count == 1)
		return config->targets;
	for (i = 0; name->text && i < config->target_count; i++)
		if (name_equal(config->targets[i].name, name->text))
			return &config->targets[i];
	if (name->text)
		complain(source, name->line, "there is no [target] of this name");
	else
		complain(source, section->line, "this [image] lacks the key \"target\"");
	return NULL;
}

static const struct gateway *find_preferred(struct source *source, const struct config *config,
					    const struct setting *name)
{
	size_t i;

	if (!name->text)
		return &config->gateways[(config->image_count - 1) % config->gateway_count];
	for (i = 0; i < config->gateway_count; i++)
		if (word_equal(config->gateways[i].name, name->text))
			return &config->gateways[i];
	complain(source, name->line, "there is no [gateway] of this name");
	return NULL;
}

static void check_clashes(struct source *source, const struct section *section,
			  const struct image *image, const struct image *other)
{
	if (image->target && image->target == other->target && image->lun == other->lun)
		complain(source, section->keys[KEY_LUN].line, "image %s has this LUN already",
			 shown(other->name));
	if (image->serial && other->serial && value_same_disk(image->serial, other->serial))
		complain(source, section->keys[KEY_SERIAL].line,
			 "hosts would take this for image %s: %s", shown(other->name),
			 "serials must differ in their first 25 hexadecimal digits");
	if (image->pool && other->pool && config_same_store(image, other))
		complain(source, section->keys[KEY_RBD].line, "image %s has %s already",
			 shown(other->name), strcmp(image->pool, other->pool) ?
			 "this backstore name, POOL.IMAGE," : "this RBD image");
}

static void add_image(struct source *source, struct config *config, struct section *section)
{
	struct image *image = &config->images[config->image_count++], *other;
	struct setting *keys = section->keys, rbd = keys[KEY_RBD], pool = rbd;

	check_word(source, section);
	image->name = must(strdup(section->name));
	strsep(&rbd.text, "/");
	if (rbd.text)
		take_rbd(source, &pool, &rbd, image);
	else
		complain(source, rbd.line, "expected rbd = POOL/IMAGE");
	if (value_number(keys[KEY_LUN].text, 0, LUN_MAX, &image->lun))
		image->target = find_target(source, config, section);
	else
		complain(source, keys[KEY_LUN].line, "lun must be from 0 to %d", LUN_MAX);
	if (keys[KEY_SERIAL].text)
		image->serial = take_serial(source, &keys[KEY_SERIAL]);
	image->preferred = find_preferred(source, config, &keys[KEY_PREFER]);
	for (other = config->images; other < image; other++)
		check_clashes(source, section, image, other);
}

static void add_host_lun(struct source *source, const struct config *config, struct host *host,
			 char *item, unsigned int line)
{
	const char *name = text_trim(strsep(&item, ":"));
	struct host_lun lun = { config_image(config, name) };
	const struct host_lun *other;
	size_t i;

	if (!lun.image && value_is_word(name))
		return complain(source, line, "there is no [image %s]", name);
	if (!lun.image)
		return complain(source, line, "expected a list like \"data, logs:5\"");
	lun.number = lun.image->lun;
	if (item && !value_number(text_trim(item), 0, LUN_MAX, &lun.number))
		return complain(source, line, "the LUN of %s must be from 0 to %d", name, LUN_MAX);
	for (i = 0; i < host->lun_count; i++) {
		other = &host->luns[i];
		if (other->image == lun.image)
			complain(source, line, "%s is listed twice", name);
		else if (lun.image->target && other->image->target == lun.image->target &&
			 other->number == lun.number)
			complain(source, line, "%s and %s are both LUN %u", other->image->name,
				 name, lun.number);
	}
	host->luns = must(reallocarray(host->luns, host->lun_count + 1, sizeof(lun)));
	host->luns[host->lun_count++] = lun;
}

static void add_host(struct source *source, struct config *config, struct section *section)
{
	struct host *host = &config->hosts[config->host_count++];
	struct setting *keys = section->keys;
	char *list = keys[KEY_LUNS].text, *item;

	name_check(source, section->line, section->name);
	host->name = must(strdup(section->name));
	while ((item = strsep(&list, ",")))
		if (*text_skip_blanks(item) || !host->lun_count)
			add_host_lun(source, config, host, item, keys[KEY_LUNS].line);

	take_account(source, &keys[KEY_CHAP_USER], &keys[KEY_CHAP_SECRET], &host->chap);
	take_account(source, &keys[KEY_MUTUAL_USER], &keys[KEY_MUTUAL_SECRET], &host->mutual);
	if (host->mutual.user && !keys[KEY_CHAP_USER].text)
		complain(source, keys[KEY_MUTUAL_USER].line, "mutual CHAP needs chap_user too");
	/* RFC 7143 9.2.1 */
	if (host->mutual.user && host->chap.user && !strcmp(host->mutual.secret, host->chap.secret))
		complain(source, keys[KEY_MUTUAL_SECRET].line,
			 "one secret may not serve both directions");

	if (!keys[KEY_SOURCES].text || !strcasecmp(keys[KEY_SOURCES].text, "any"))
		return;
	host->sources = value_sources(keys[KEY_SOURCES].text);
	if (!host->sources)
		complain(source, keys[KEY_SOURCES].line,
			 "expected \"any\", or up to 80 prefixes like 192.0.2.0/24, 2001:db8::/32");
}

static const struct {
	void (*add)(struct source *source, struct config *config, struct section *section);
	bool (*equal)(const char *a, const char *b);
} kinds[SECTION_KINDS] = {
	[SECTION_CLUSTER] = { NULL, word_equal },
	[SECTION_GATEWAY] = { add_gateway, word_equal },
	[SECTION_TARGET] = { add_target, name_equal },
	[SECTION_IMAGE] = { add_image, word_equal },
	[SECTION_HOST] = { add_host, name_equal },
};

static void build(struct source *source, struct config *config, struct sections *by_kind)
{
	struct section *cluster = by_kind[SECTION_CLUSTER].all ?: &(struct section){};
	enum section_kind kind;
	size_t i;

	config->ceph_user = take_ceph_user(source, &cluster->keys[KEY_CEPH_USER]);
	config->gateways = must(calloc(by_kind[SECTION_GATEWAY].count, sizeof(struct gateway)));
	config->targets = must(calloc(by_kind[SECTION_TARGET].count, sizeof(struct target)));
	config->images = must(calloc(by_kind[SECTION_IMAGE].count + 1, sizeof(struct image)));
	config->hosts = must(calloc(by_kind[SECTION_HOST].count + 1, sizeof(struct host)));
	for (kind = 0; kind < SECTION_KINDS; kind++) {
		if (by_kind[kind].count)
			check_unique(source, &by_kind[kind], kinds[kind].equal);
		for (i = 0; kinds[kind].add && i < by_kind[kind].count; i++)
			kinds[kind].add(source, config, &by_kind[kind].all[i]);
	}
}

void cluster_parse(struct source *source, struct config *config)
{
	struct sections by_kind[SECTION_KINDS] = {}, *gateways = &by_kind[SECTION_GATEWAY];
	enum section_kind kind;

	sections_parse(source, by_kind);
	if (!source->errors && gateways->count < 2)
		complain(source, gateways->count ? gateways->all->line : 1,
			 "a cluster needs two or more [gateway] sections");
	if (!source->errors && !by_kind[SECTION_TARGET].count)
		complain(source, 1, "a cluster needs a [target]");
	if (!source->errors)
		build(source, config, by_kind);
	for (kind = 0; kind < SECTION_KINDS; kind++)
		free(by_kind[kind].all);
}
