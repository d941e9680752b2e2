// SPDX-License-Identifier: GPL-2.0
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "file/config.h"
#include "file/names.h"

static void free_gateway(struct gateway *gateway)
{
	while (gateway->portal_count)
		free(gateway->portals[--gateway->portal_count]);
	free(gateway->portals);
	free(gateway->name);
}

static void free_image(struct image *image)
{
	free(image->name);
	free(image->pool);
	free(image->rbd);
	free(image->serial);
	free(image->product);
}

static void free_rates(char *rates[RATES])
{
	enum rate rate;

	for (rate = 0; rate < RATES; rate++)
		free(rates[rate]);
}

static void free_target(struct target *target)
{
	free(target->name);
	free_rates(target->rates);
}

static void free_account(struct account *account)
{
	free(account->user);
	free(account->secret);
}

void config_free_host(struct host *host)
{
	free(host->name);
	free_account(&host->chap);
	free_account(&host->mutual);
	free_rates(host->rates);
	free(host->sources);
	free(host->luns);
}

void config_free(struct config *config)
{
	if (!config)
		return;
	while (config->gateway_count)
		free_gateway(&config->gateways[--config->gateway_count]);
	while (config->target_count)
		free_target(&config->targets[--config->target_count]);
	while (config->image_count)
		free_image(&config->images[--config->image_count]);
	while (config->host_count)
		config_free_host(&config->hosts[--config->host_count]);
	index_free(&config->index);
	free(config->gateways);
	free(config->targets);
	free(config->images);
	free(config->hosts);
	free_account(&config->discovery);
	free_account(&config->discovery_mutual);
	free(config->ceph_user);
	free(config->warnings);
	free(config->text);
	free(config->path);
	free(config);
}

static void enter_name(struct config *config, const void *named, const char *kind, const char *name)
{
	char *key = name_key(name);

	index_add(&config->index, named, "%s %s", kind, key);
	free(key);
}

static const void *find_name(const struct config *config, const char *kind, const char *name)
{
	char *key = name_key(name);
	const void *found = config ? index_find(&config->index, "%s %s", kind, key) : NULL;

	free(key);
	return found;
}

void config_make_index(struct config *config)
{
	const struct target *target;
	const struct image *image;
	const struct host *host;

	for_each_image(image, config) {
		index_add(&config->index, image, "image %s", image->name);
		index_add(&config->index, image, "store %s.%s", image->pool, image->rbd);
		index_add(&config->index, image, "lun %p %u", image->target, image->lun);
	}
	for_each_target(target, config)
		enter_name(config, target, "target", target->name);
	for_each_host(host, config)
		enter_name(config, host, "host", host->name);
}

const struct image *config_image(const struct config *config, const char *name)
{
	return config ? index_find(&config->index, "image %s", name) : NULL;
}

const struct image *config_image_in_store(const struct config *config, const char *store_name)
{
	return config ? index_find(&config->index, "store %s", store_name) : NULL;
}

const struct image *config_image_at(const struct config *config, const struct target *target,
				    long lun)
{
	return config ? index_find(&config->index, "lun %p %ld", target, lun) : NULL;
}

const struct target *config_target(const struct config *config, const char *name)
{
	return find_name(config, "target", name);
}

const struct host *config_host(const struct config *config, const char *name)
{
	return find_name(config, "host", name);
}

/* A wildcard or a link-local address means something else on each machine. */
bool config_portal_is_local(const char *portal)
{
	return !strncmp(portal, "0.0.0.0:", 8) || !strncmp(portal, "[::]:", 5) ||
	       strchr(portal, '%');
}

/*
 * The number comes from the target's name, so it stays when other targets come and go. All
 * gateways' numbers are shifted by the same amount, so they still differ.
 */
unsigned int config_spare_port(const struct target *target, const struct gateway *gateway,
			       unsigned int attempt)
{
	uint32_t hash = 0;
	const char *next;

	for (next = target->name; *next; next++)
		hash = hash * 263 + (unsigned char)(*next | 0x20);
	hash = hash % (NUMBER_MAX - 1) + attempt * 251;
	return (gateway->number + hash % (NUMBER_MAX - 1)) % NUMBER_MAX + 1;
}

/* The core wants a different relative target port for each TPG of a machine. */
unsigned int config_relative_port(const struct config *config, const struct target *target,
				  const struct gateway *gateway)
{
	return target == config->targets ? gateway->number : config_spare_port(target, gateway, 0);
}
