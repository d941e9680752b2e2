// SPDX-License-Identifier: GPL-2.0
/* Prints all that the gateway's parser has made of a file, as JSON. */
#include <stdlib.h>

#include "file/config.h"
#include "file/read.h"
#include "lib/json.h"

static void dump_gateway(const struct config *config, const struct gateway *gateway)
{
	size_t i;

	json_open(gateway->name, '{');
	json_number("number", gateway->number);
	json_open("portals", '[');
	for (i = 0; i < gateway->portal_count; i++)
		json_string(NULL, gateway->portals[i]);
	json_close();
	json_open("ports", '{');
	for (i = 0; i < config->target_count; i++)
		json_number(config->targets[i].name,
			    config_relative_port(config, &config->targets[i], gateway));
	json_close();
	json_close();
}

static void dump_image(const struct image *image)
{
	json_open(image->name, '{');
	json_string("pool", image->pool);
	json_string("rbd", image->rbd);
	json_string("serial", image->serial);
	if (image->product)
		json_string("product", image->product);
	json_string("target", image->target->name);
	json_number("lun", image->lun);
	json_string("prefer", image->preferred->name);
	json_close();
}

static void dump_host(const struct host *host)
{
	size_t i;

	json_open(host->name, '{');
	json_string("user", host->chap.user);
	json_string("secret", host->chap.secret);
	json_string("mutual_user", host->mutual.user);
	json_string("mutual_secret", host->mutual.secret);
	json_string("sources", host->sources);
	if (host->rates[RATE_IOPS]) {
		json_open("rates", '[');
		for (i = 0; i < RATES; i++)
			json_string(NULL, host->rates[i]);
		json_close();
	}
	json_open("luns", '{');
	for (i = 0; i < host->lun_count; i++)
		json_number(host->luns[i].image->name, host->luns[i].number);
	json_close();
	json_close();
}

int main(int argc, char **argv)
{
	struct config *config = config_read(argv[1]);
	size_t i;

	if (!config)
		return 3;
	json_open(NULL, '{');
	json_boolean("legacy", !config_is_cluster(config));
	json_string("ceph_user", config->ceph_user);
	json_string("warnings", config->warnings);
	if (config->discovery.user) {
		json_open("discovery", '[');
		json_string(NULL, config->discovery.user);
		json_string(NULL, config->discovery.secret);
		json_close();
	}
	json_string("self", config->self ? config->self->name : NULL);
	json_open("gateways", '{');
	for (i = 0; i < config->gateway_count; i++)
		dump_gateway(config, &config->gateways[i]);
	json_close();
	json_open("images", '{');
	for (i = 0; i < config->image_count; i++)
		dump_image(&config->images[i]);
	json_close();
	json_open("hosts", '{');
	for (i = 0; i < config->host_count; i++)
		dump_host(&config->hosts[i]);
	json_close();
	json_close();
	config_free(config);
	return 0;
}
