// SPDX-License-Identifier: GPL-2.0
/*
 * An image's resource has the id "image-NAME". The id of each of its parts puts a word and a dot
 * before that. So two names never give the same id, and printing again gives the same ids.
 */
#include <err.h>
#include <stdio.h>
#include <string.h>

#include "command/agent.h"
#include "command/pacemaker.h"

#define EXPORTS		"exports"
#define CLONE		"gateways"
#define IMAGE		"image-"
#define RETRY_SECONDS	"20s"
#define PREFERENCE	100

/* A resource's id is its prefix and its name together. */
struct resource {
	const char *prefix;
	const char *name;
};

static void print_value(const char *attribute, const char *value)
{
	printf(" %s=\"", attribute);
	for (; *value; value++)
		printf(strchr("<>&\"", *value) ? "&#%d;" : "%c", *value);
	putchar('"');
}

static void open_part(const struct resource *resource, int depth, const char *tag, const char *word)
{
	printf("%*s<%s id=\"%s.%s%s\"", 2 * depth, "", tag, word, resource->prefix, resource->name);
}

static void print_pair(const struct resource *resource, int depth, const char *name,
		       const char *value)
{
	open_part(resource, depth, "nvpair", name);
	print_value("name", name);
	print_value("value", value);
	puts("/>");
}

static void print_operation(const struct resource *resource, int depth, const char *name,
			    int timeout)
{
	open_part(resource, depth, "op", name);
	printf(" name=\"%s\" timeout=\"%ds\" interval=\"%ds\"", name, timeout,
	       strcmp(name, "monitor") ? 0 : AGENT_MONITOR_INTERVAL);
	/*
	 * Ceph's blocklist is the fence, so a gateway that cannot stop need not hold the cluster
	 * up.
	 */
	puts(strcmp(name, "stop") ? "/>" : " on-fail=\"ignore\"/>");
}

static void print_primitive(const struct resource *resource, int depth, const char *parameter,
			    const char *value, bool migrates, int images)
{
	int timeout = migrates ? AGENT_IMAGE_TIMEOUT :
				 AGENT_EXPORTS_TIMEOUT + images / AGENT_IMAGES_PER_SECOND;
	int indent = 2 * depth;

	printf("%*s<primitive id=\"%s%s\" class=\"ocf\" provider=\"tcm-iscsi\" type=\"gateway\">\n",
	       indent, "", resource->prefix, resource->name);
	open_part(resource, depth + 1, "instance_attributes", "parameters");
	puts(">");
	print_pair(resource, depth + 2, parameter, value);
	printf("%*s  </instance_attributes>\n", indent, "");

	/* After one failure the resource moves, which is faster than a restart in place. */
	open_part(resource, depth + 1, "meta_attributes", "options");
	puts(">");
	print_pair(resource, depth + 2, "migration-threshold", "1");
	print_pair(resource, depth + 2, "failure-timeout", RETRY_SECONDS);
	if (migrates)
		print_pair(resource, depth + 2, "allow-migrate", "true");
	printf("%*s  </meta_attributes>\n", indent, "");

	printf("%*s  <operations>\n", indent, "");
	print_operation(resource, depth + 2, "start", timeout);
	print_operation(resource, depth + 2, "stop", timeout);
	print_operation(resource, depth + 2, "monitor",
			AGENT_MONITOR_TIMEOUT + images / AGENT_CHECKS_PER_SECOND);
	if (migrates) {
		print_operation(resource, depth + 2, "migrate_to", timeout);
		print_operation(resource, depth + 2, "migrate_from", timeout);
	}
	printf("%*s  </operations>\n", indent, "");
	printf("%*s</primitive>\n", indent, "");
}

static void print_clone(const struct config *config)
{
	const struct resource clone = { "", CLONE }, exports = { "", EXPORTS };

	puts("    <clone id=\"" CLONE "\">");
	open_part(&clone, 3, "meta_attributes", "options");
	puts(">");
	print_pair(&clone, 4, "interleave", "true");
	puts("      </meta_attributes>");
	print_primitive(&exports, 3, "config", config->path, false, config->image_count);
	puts("    </clone>");
}

/* The cluster may have other nodes, for its quorum or for other work. */
static void print_clone_location(const struct config *config)
{
	const struct gateway *gateway;

	puts("    <rsc_location id=\"only." CLONE "\" rsc=\"" CLONE "\">");
	puts("      <rule id=\"others." CLONE "\" score=\"-INFINITY\" boolean-op=\"and\">");
	for (gateway = config->gateways; gateway < config->gateways + config->gateway_count;
	     gateway++) {
		printf("        <expression id=\"not-%u." CLONE "\" attribute=\"#uname\"",
		       gateway->number);
		print_value("operation", "ne");
		print_value("value", gateway->name);
		puts("/>");
	}
	puts("      </rule>");
	puts("    </rsc_location>");
}

static void print_constraints(const struct image *image)
{
	const struct resource resource = { IMAGE, image->name };

	open_part(&resource, 2, "rsc_order", "after");
	printf(" first=\"" CLONE "\" then=\"" IMAGE "%s\"/>\n", image->name);
	open_part(&resource, 2, "rsc_colocation", "with");
	printf(" rsc=\"" IMAGE "%s\" with-rsc=\"" CLONE "\" score=\"INFINITY\"/>\n", image->name);
	if (!image->preferred)
		return;
	open_part(&resource, 2, "rsc_location", "prefer");
	printf(" rsc=\"" IMAGE "%s\" score=\"%d\"", image->name, PREFERENCE);
	print_value("node", image->preferred->name);
	puts("/>");
}

int pacemaker_print(const struct config *config)
{
	const struct image *image, *end = config->images + config->image_count;

	if (!config_is_cluster(config)) {
		warnx("%s describes one gateway, and Pacemaker needs a cluster", config->path);
		return -1;
	}
	puts("<configuration>");
	puts("  <resources>");
	print_clone(config);
	for (image = config->images; image < end; image++)
		print_primitive(&(struct resource){ IMAGE, image->name }, 2, "image", image->name,
				true, 1);
	puts("  </resources>");
	puts("  <constraints>");
	print_clone_location(config);
	for (image = config->images; image < end; image++)
		print_constraints(image);
	puts("  </constraints>");
	puts("</configuration>");
	return 0;
}
