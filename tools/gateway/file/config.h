/* SPDX-License-Identifier: GPL-2.0 */
/* The configuration that a gateway's file describes. */
#ifndef _FILE_CONFIG_H
#define _FILE_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "file/index.h"

#define CONFIG_DEFAULT	"/etc/tcm-iscsi/gateway.conf"
#define NUMBER_MAX	65535	/* for a gateway, and for a relative target port */
#define IMAGES_MAX	4096

enum rate { RATE_IOPS, RATE_BANDWIDTH, RATE_LUN_IOPS, RATE_LUN_BANDWIDTH, RATES };

/**
 * struct gateway - a machine
 * @name: its host name, which is also its node in Pacemaker
 * @number: its portal group tag and ALUA group
 * @portals: its portals, as configfs spells them
 * @portal_count: the length of @portals
 */
struct gateway {
	char *name;
	unsigned int number;
	char **portals;
	size_t portal_count;
};

/* Here and in a host, a rate limit is spelt as the driver does it, or is NULL if it is not set. */
struct target {
	char *name;
	char *rates[RATES];
};

/**
 * struct image - an RBD image, exported as one LUN
 * @name: its name for commands, hosts and Pacemaker, of letters, digits, '.', '_' and '-'
 * @pool: its pool in Ceph
 * @rbd: its name in that pool
 * @serial: the unit serial number, or NULL for one made from its identity in Ceph
 * @product: the product name in its INQUIRY data, or NULL for the backstore's own
 * @thick: hosts cannot give its space back
 * @target: the target that exports it
 * @lun: its LUN in that target
 * @preferred: the gateway that is active for it while all is well
 * @left_out: an apply has found that it cannot export the image, and goes on without it
 */
struct image {
	char *name;
	char *pool;
	char *rbd;
	char *serial;
	char *product;
	bool thick;
	const struct target *target;
	unsigned int lun;
	const struct gateway *preferred;
	bool left_out;
};

/* A CHAP account has both a user and a secret, or neither. */
struct account {
	char *user;
	char *secret;
};

/* An image, and the number that a host sees it under. */
struct host_lun {
	const struct image *image;
	unsigned int number;
};

/**
 * struct host - an initiator, which has an ACL in each target where it has a LUN
 * @name: its iSCSI name, as the file spells it
 * @chap: the account with which it authenticates
 * @mutual: the account with which the target authenticates to it
 * @sources: its allowed addresses as value_sources() spells them, or NULL for any
 * @rates: its rate limits
 * @luns: the images that it sees, also through its groups
 * @lun_count: the length of @luns
 */
struct host {
	char *name;
	struct account chap, mutual;
	char *sources;
	char *rates[RATES];
	struct host_lun *luns;
	size_t lun_count;
};

/**
 * struct config - the whole file
 * @path: the file's absolute path
 * @text: its bytes, as they were read
 * @size: the length of @text
 * @digest: of a cluster's sections and values, without comments and layout
 * @warnings: lines about what is valid but probably not meant
 * @ceph_user: the Ceph user, without "client."
 * @discovery: the account with which hosts authenticate for discovery
 * @discovery_mutual: the account with which the gateway authenticates to them then
 * @self: the gateway that this machine is, or NULL
 * @index: serves the functions below that find an image, a target or a host
 */
struct config {
	char *path;
	char *text;
	size_t size;
	uint32_t digest;
	char *warnings;
	char *ceph_user;
	struct account discovery, discovery_mutual;
	const struct gateway *self;
	struct gateway *gateways;
	struct target *targets;
	struct image *images;
	struct host *hosts;
	size_t gateway_count, target_count, image_count, host_count;
	struct index index;
};

static inline const struct image *nth_image(const struct config *config, size_t n)
{
	return n < config->image_count ? &config->images[n] : NULL;
}

static inline const struct target *nth_target(const struct config *config, size_t n)
{
	return n < config->target_count ? &config->targets[n] : NULL;
}

static inline const struct host *nth_host(const struct config *config, size_t n)
{
	return n < config->host_count ? &config->hosts[n] : NULL;
}

static inline const struct gateway *nth_gateway(const struct config *config, size_t n)
{
	return n < config->gateway_count ? &config->gateways[n] : NULL;
}

#define for_each_gateway(gateway, config) \
	for (size_t n_ = 0; ((gateway) = nth_gateway(config, n_)); n_++)
#define for_each_host(host, config) \
	for (size_t n_ = 0; ((host) = nth_host(config, n_)); n_++)
#define for_each_image(image, config) \
	for (size_t n_ = 0; ((image) = nth_image(config, n_)); n_++)
#define for_each_target(target, config) \
	for (size_t n_ = 0; ((target) = nth_target(config, n_)); n_++)

/*
 * The gateways of a cluster run the daemon and share their reservations. A gateway that stands
 * alone does neither, and does not touch the other LUNs and ACLs of its TPG.
 */
static inline bool config_is_cluster(const struct config *config)
{
	return config->gateway_count > 1;
}

void config_free(struct config *config);
void config_free_host(struct host *host);
void config_make_index(struct config *config);
/* These five return NULL if there is no such thing, or if @config is NULL. */
const struct image *config_image(const struct config *config, const char *name);
const struct image *config_image_in_store(const struct config *config, const char *store_name);
const struct image *config_image_at(const struct config *config, const struct target *target,
				    long lun);
const struct target *config_target(const struct config *config, const char *name);
const struct host *config_host(const struct config *config, const char *name);
unsigned int config_relative_port(const struct config *config, const struct target *target,
				  const struct gateway *gateway);
/* Returns another port number, for when that one is taken on this machine. */
unsigned int config_spare_port(const struct target *target, const struct gateway *gateway,
			       unsigned int attempt);
bool config_portal_is_local(const char *portal);

#endif
