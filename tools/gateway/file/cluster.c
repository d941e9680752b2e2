// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "file/cluster.h"
#include "file/hosts.h"
#include "file/names.h"
#include "file/rates.h"
#include "file/values.h"

#define PRODUCT_MAX	16

/**
 * struct builder - a configuration that is being built from its sections
 * @source: the file
 * @config: the result
 * @images: each image under its name
 * @seen: whatever else must be unique or is referred to, under a key that begins with its kind
 */
struct builder {
	struct source *source;
	struct config *config;
	struct index images, seen;
};

/* Returns the spelling that all equal names of that kind have. The caller frees it. */
static char *key_of(enum section_kind kind, const char *name)
{
	return kind == SECTION_TARGET || kind == SECTION_HOST ? name_key(name) : text_lower(name);
}

/* Returns the place of the section with that name among those of its kind, or -1. */
static long find_section(const struct builder *in, const struct sections *by_kind,
			 enum section_kind kind, const char *name)
{
	char *key = key_of(kind, name);
	const struct section *section = index_find(&in->seen, "section %d %s", kind, key);

	free(key);
	return section ? section - by_kind[kind].all : -1;
}

static void check_name(struct builder *in, enum section_kind kind, const struct section *section)
{
	char *key = key_of(kind, section->name);
	const struct section *other = index_add(&in->seen, section, "section %d %s", kind, key);

	free(key);
	if (other)
		complain(in->source, section->line, "this section is there already, in line %u",
			 other->line);
	if (kind != SECTION_GATEWAY && kind != SECTION_IMAGE && kind != SECTION_GROUP)
		return;
	if (!value_is_word(section->name) || strlen(section->name) > WORD_MAX)
		complain(in->source, section->line,
			 "a name is a letter or digit, and up to %d more, or '.', '_' and '-'",
			 WORD_MAX - 1);
}

static void add_portal(struct builder *in, struct gateway *gateway, const struct setting *setting)
{
	char *portal = take_portal(in->source, setting);
	const struct gateway *other;

	if (!portal)
		return;
	other = index_add(&in->seen, gateway, "portal %p %s",
			  config_portal_is_local(portal) ? gateway : NULL, portal);
	if (other)
		complain(in->source, setting->line, "%s has the portal %s already",
			 shown(other->name), portal);
	gateway->portals = must(reallocarray(gateway->portals, gateway->portal_count + 1,
					     sizeof(*gateway->portals)));
	gateway->portals[gateway->portal_count++] = portal;
}

static void add_gateway(struct builder *in, const struct section *section)
{
	struct gateway *gateway = &in->config->gateways[in->config->gateway_count++];
	struct setting number = section->keys[KEY_NUMBER], portal = section->keys[KEY_PORTAL];
	char *list = portal.text, *item = text_lost_item(&portal, ",;");
	char *lost = item ? value_portal(item) : NULL;
	const struct gateway *other = NULL;

	gateway->name = must(strdup(section->name));
	if (value_number(number.text, 1, NUMBER_MAX, &gateway->number))
		other = index_add(&in->seen, gateway, "number %u", gateway->number);
	else
		complain(in->source, number.line, "number must be from 1 to %d", NUMBER_MAX);
	if (other)
		complain(in->source, number.line, "%s has this number already", shown(other->name));
	if (lost)
		caution_of_semicolon(in->source, &portal);
	free(lost);
	free(item);
	portal.text = text_next_item(&list, ",") ?: "";
	for (; portal.text; portal.text = text_next_item(&list, ","))
		add_portal(in, gateway, &portal);
}

static void add_target(struct builder *in, const struct section *section)
{
	struct target *target = &in->config->targets[in->config->target_count++];

	name_check(in->source, section->line, section->name);
	target->name = must(strdup(section->name));
	rates_take(in->source, section, target->rates);
}

static const struct target *find_target(struct builder *in, const struct sections *by_kind,
					const struct section *section)
{
	const struct setting *name = &section->keys[KEY_TARGET];
	long place = name->text ? find_section(in, by_kind, SECTION_TARGET, name->text) : -1;

	if (!name->text && in->config->target_count == 1)
		return in->config->targets;
	if (place >= 0)
		return &in->config->targets[place];
	if (name->text)
		complain(in->source, name->line, "there is no [target] of this name");
	else
		complain(in->source, section->line, "this [image] lacks the key \"target\"");
	return NULL;
}

static const struct gateway *find_preferred(struct builder *in, const struct sections *by_kind,
					    const struct setting *name)
{
	const struct config *config = in->config;
	long place = name->text ? find_section(in, by_kind, SECTION_GATEWAY, name->text) :
				  (long)((config->image_count - 1) % config->gateway_count);

	if (place >= 0)
		return &config->gateways[place];
	complain(in->source, name->line, "there is no [gateway] of this name");
	return NULL;
}

static void check_clashes(struct builder *in, const struct setting *keys, const struct image *image)
{
	char digits[NAA_DIGITS + 1];
	const struct image *other;

	other = image->target ?
		index_add(&in->seen, image, "lun %p %u", image->target, image->lun) : NULL;
	if (other)
		complain(in->source, keys[KEY_LUN].line, "image %s has this LUN already",
			 shown(other->name));
	other = image->serial ?
		index_add(&in->seen, image, "disk %s", value_naa(image->serial, digits)) : NULL;
	if (other)
		complain(in->source, keys[KEY_SERIAL].line,
			 "hosts would take this for image %s: %s", shown(other->name),
			 "serials must differ in their first 25 hexadecimal digits");
	other = image->pool ?
		index_add(&in->seen, image, "store %s.%s", image->pool, image->rbd) : NULL;
	if (other)
		complain(in->source, keys[KEY_RBD].line, "image %s has %s already",
			 shown(other->name), strcmp(image->pool, other->pool) ?
			 "this backstore name, POOL.IMAGE," : "this RBD image");
}

/* SPC-4 4.3.1 allows only printable ASCII there. */
static char *take_product(struct source *source, const struct setting *product)
{
	const char *text = text_trim(product->text), *next = text;

	while (*next >= ' ' && *next <= '~')
		next++;
	if (*next || next == text || next - text > PRODUCT_MAX)
		complain(source, product->line, "a product is 1 to %d characters of ASCII",
			 PRODUCT_MAX);
	return must(strdup(text));
}

static void add_image(struct builder *in, const struct sections *by_kind,
		      const struct section *section)
{
	struct image *image = &in->config->images[in->config->image_count++];
	const struct setting *keys = section->keys, *thin = &keys[KEY_THIN];
	struct setting rbd = keys[KEY_RBD], pool = rbd;
	struct source *source = in->source;

	image->name = must(strdup(section->name));
	index_add(&in->images, image, "%s", image->name);
	strsep(&rbd.text, "/");
	if (rbd.text)
		take_rbd(source, &pool, &rbd, image);
	else
		complain(source, rbd.line, "expected rbd = POOL/IMAGE");
	if (value_number(keys[KEY_LUN].text, 0, LUN_MAX, &image->lun))
		image->target = find_target(in, by_kind, section);
	else
		complain(source, keys[KEY_LUN].line, "lun must be from 0 to %d", LUN_MAX);
	if (keys[KEY_SERIAL].text)
		image->serial = take_serial(source, &keys[KEY_SERIAL]);
	if (keys[KEY_PRODUCT].text)
		image->product = take_product(source, &keys[KEY_PRODUCT]);
	image->thick = thin->text && strcasecmp(thin->text, "yes");
	if (image->thick && strcasecmp(thin->text, "no"))
		complain(source, thin->line, "expected \"yes\" or \"no\"");
	image->preferred = find_preferred(in, by_kind, &keys[KEY_PREFER]);
	check_clashes(in, keys, image);
}

static void build(struct source *source, struct config *config, const struct sections *by_kind)
{
	const struct section *cluster = by_kind[SECTION_CLUSTER].all ?: &(struct section){};
	struct builder in = { source, config };
	enum section_kind kind;
	size_t i;

	for (kind = 0; kind < SECTION_KINDS; kind++)
		for (i = 0; i < by_kind[kind].count; i++)
			check_name(&in, kind, &by_kind[kind].all[i]);
	config->ceph_user = take_ceph_user(source, &cluster->keys[KEY_CEPH_USER]);
	hosts_take_chap(source, &cluster->keys[KEY_DISCOVERY_USER], &config->discovery,
			&config->discovery_mutual);
	config->gateways = must(calloc(by_kind[SECTION_GATEWAY].count, sizeof(struct gateway)));
	config->targets = must(calloc(by_kind[SECTION_TARGET].count, sizeof(struct target)));
	config->images = must(calloc(by_kind[SECTION_IMAGE].count + 1, sizeof(struct image)));
	for (i = 0; i < by_kind[SECTION_GATEWAY].count; i++)
		add_gateway(&in, &by_kind[SECTION_GATEWAY].all[i]);
	for (i = 0; i < by_kind[SECTION_TARGET].count; i++)
		add_target(&in, &by_kind[SECTION_TARGET].all[i]);
	for (i = 0; i < by_kind[SECTION_IMAGE].count; i++)
		add_image(&in, by_kind, &by_kind[SECTION_IMAGE].all[i]);
	hosts_build(source, config, &in.images, &by_kind[SECTION_GROUP], &by_kind[SECTION_HOST]);
	index_free(&in.images);
	index_free(&in.seen);
}

void cluster_parse(struct source *source, struct config *config)
{
	struct sections by_kind[SECTION_KINDS] = {}, *gateways = &by_kind[SECTION_GATEWAY];
	enum section_kind kind;

	config->digest = sections_parse(source, by_kind);
	if (!source->errors && gateways->count < 2)
		complain(source, gateways->count ? gateways->all->line : 1,
			 "a cluster needs two or more [gateway] sections");
	if (!source->errors && !by_kind[SECTION_TARGET].count)
		complain(source, 1, "a cluster needs a [target]");
	if (!source->errors && by_kind[SECTION_IMAGE].count > IMAGES_MAX)
		complain(source, by_kind[SECTION_IMAGE].all[IMAGES_MAX].line,
			 "a cluster has at most %d images", IMAGES_MAX);
	if (!source->errors)
		build(source, config, by_kind);
	for (kind = 0; kind < SECTION_KINDS; kind++)
		free(by_kind[kind].all);
}
