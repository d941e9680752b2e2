// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "file/config.h"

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

const struct image *config_image(const struct config *config, const char *name)
{
	size_t i;

	for (i = 0; i < config->image_count; i++)
		if (!strcmp(config->images[i].name, name))
			return &config->images[i];
	return NULL;
}

/* A backstore is named POOL.IMAGE, and either may have dots in it. */
bool config_same_store(const struct image *a, const struct image *b)
{
	char first[NAME_MAX + 1], second[NAME_MAX + 1];

	if (!strcmp(a->pool, b->pool))
		return !strcmp(a->rbd, b->rbd);
	snprintf(first, sizeof(first), "%s.%s", a->pool, a->rbd);
	snprintf(second, sizeof(second), "%s.%s", b->pool, b->rbd);
	return !strcmp(first, second);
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
