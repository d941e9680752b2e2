// SPDX-License-Identifier: GPL-2.0
/*
 * A resource is either a gateway's exports, as a clone, or the active role for one image. Only the
 * start of the exports reads the administrator's file. Every other action goes by the file that was
 * last applied, which no edit can break.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "child.h"
#include "command/agent.h"
#include "command/gateway.h"
#include "control.h"
#include "file/read.h"
#include "lib/clock.h"
#include "problems.h"
#include "store.h"

#define STARTED		"/run/tcm-iscsi/gateway/started"
/* No gateway is active while a stop tries to tell Ceph, so the stop does not try for long. */
#define DEMOTE_SECONDS	3
#define SETTLE_DEFAULT	10

enum ocf_status {
	OCF_SUCCESS = 0,
	OCF_ERR_GENERIC = 1,
	OCF_ERR_ARGS = 2,
	OCF_ERR_UNIMPLEMENTED = 3,
	OCF_ERR_INSTALLED = 5,
	OCF_ERR_CONFIGURED = 6,
	OCF_NOT_RUNNING = 7,
};

/**
 * struct request - the parameters of an action
 * @path: the path of the gateway's file
 * @image: the image's name, or NULL if the resource is the exports
 * @settle: the seconds that hosts get to log in before an image is moved here
 * @deadline: when the action must be done, by monotonic_time()
 */
struct request {
	const char *path;
	const char *image;
	double settle;
	double deadline;
};

/**
 * struct action - an action that Pacemaker may ask for
 * @name: its name in OCF
 * @of_exports: performs it for the clone
 * @of_image: performs it for an image
 * @timeout: its time in seconds, unless the caller gives one
 * @late: the status of an image's action that is out of time
 */
struct action {
	const char *name;
	int (*of_exports)(void *request);
	int (*of_image)(void *request);
	int timeout;
	enum ocf_status late;
};

/* crm_mon shows the reason. */
static int fail(enum ocf_status status, const char *reason)
{
	fprintf(stderr, "ocf-exit-reason:%s\n", reason);
	return status;
}

static int do_nothing(void *request)
{
	return OCF_SUCCESS;
}

static int validate(void *data)
{
	const struct request *request = data;
	struct config *config = config_read(request->path);

	/* The file is this machine's own, so the resource may still run on another gateway. */
	if (!config)
		return fail(OCF_ERR_INSTALLED, "the gateway's file is unusable");
	if (!config_is_cluster(config))
		return fail(OCF_ERR_INSTALLED, "the gateway's file does not describe a cluster");
	if (request->image && !config_image(config, request->image))
		return fail(OCF_ERR_INSTALLED, "the gateway's file has no such image");
	return OCF_SUCCESS;
}

static int start_exports(void *data)
{
	const struct request *request = data;
	struct config *config = config_read(request->path);
	int changes, stamp;

	if (!config || !config_is_cluster(config))
		return fail(OCF_ERR_GENERIC, "the gateway's file is unusable for a cluster");
	changes = gateway_apply(config, request->deadline);
	if (changes < 0)
		return fail(OCF_ERR_GENERIC, "cannot apply the gateway's file");
	if (changes) {
		stamp = creat(STARTED, 0600);
		if (stamp < 0)
			warn("%s", STARTED);
		else
			close(stamp);
	}
	return OCF_SUCCESS;
}

static int stop_exports(void *data)
{
	const struct request *request = data;
	struct config *config = gateway_running();

	if (config && gateway_stop(config, request->deadline))
		return fail(OCF_ERR_GENERIC, "cannot remove all exports");
	return OCF_SUCCESS;
}

static int monitor_exports(void *data)
{
	const struct request *request = data;

	switch (gateway_health(request->deadline)) {
	case HEALTH_RUNNING:
		return OCF_SUCCESS;
	case HEALTH_STOPPED:
		return OCF_NOT_RUNNING;
	default:
		return fail(OCF_ERR_GENERIC, "the daemon or an export is gone");
	}
}

static const struct image *running_image(const struct request *request, struct config **config)
{
	*config = gateway_running();
	return *config ? config_image(*config, request->image) : NULL;
}

static int start_image(void *data)
{
	const struct request *request = data;
	struct config *config;
	const struct image *image = running_image(request, &config);
	struct store store;

	if (!image)
		return fail(OCF_ERR_GENERIC, "the image is not exported here; apply the file");
	/* An image that was left out may have come back. */
	if (store_find(image, &store) &&
	    (gateway_apply(NULL, request->deadline) < 0 || store_find(image, &store)))
		return fail(OCF_ERR_GENERIC, problem_of(image) ?: "cannot export the image");
	if (gateway_promote(config, image, request->deadline))
		return fail(OCF_ERR_GENERIC, "cannot take the image over");
	return OCF_SUCCESS;
}

/* Whatever is left undone here, the next promotion fences this gateway before it writes. */
static int stop_image(void *data)
{
	const struct request *request = data;
	struct config *config;
	const struct image *image = running_image(request, &config);

	if (image && gateway_demote(config, image, sooner(request->deadline, DEMOTE_SECONDS)) < 0)
		return fail(OCF_ERR_GENERIC, "cannot make the image standby");
	return OCF_SUCCESS;
}

/* This runs for each image every few seconds, so it reads no file while the image is active. */
static int monitor_image(void *data)
{
	const struct request *request = data;
	bool daemon = tree_has(APPLIED_FILE) && control_is_up(request->deadline);
	int role = daemon ? control_ask("role", request->image, request->deadline, NULL, NULL) : -1;
	const struct image *image;
	struct config *config;
	struct store store;

	if (role == ROLE_ACTIVE)
		return OCF_SUCCESS;
	image = running_image(request, &config);
	if (!image || store_find(image, &store) || !store_is_active(&store))
		return OCF_NOT_RUNNING;
	/* The kernel serves without the daemon. The clone's monitor fails, and moves the image. */
	if (!daemon)
		return OCF_SUCCESS;
	return fail(OCF_ERR_GENERIC, role == ROLE_FENCED ? "another gateway has fenced this one" :
							   "no answer from Ceph or the daemon");
}

/* The old gateway goes on serving while hosts log in again to a gateway that has just started. */
static int receive_image(void *data)
{
	const struct request *request = data;
	double age, spare = (request->deadline - monotonic_time()) / 2;
	struct stat stamp;

	if (!stat(STARTED, &stamp)) {
		age = difftime(time(NULL), stamp.st_mtime);
		if (age >= 0 && age < request->settle && spare > 0)
			sleep_for(request->settle - age < spare ? request->settle - age : spare);
	}
	return start_image(data);
}

/*
 * migrate_to does nothing, since the promotion makes the old gateway step down. So Pacemaker's
 * delay between the two actions is not part of the pause.
 */
static const struct action actions[] = {
	{ "start", start_exports, start_image, AGENT_EXPORTS_TIMEOUT, OCF_ERR_GENERIC },
	{ "stop", stop_exports, stop_image, AGENT_EXPORTS_TIMEOUT, OCF_SUCCESS },
	{ "monitor", monitor_exports, monitor_image, AGENT_MONITOR_TIMEOUT, OCF_ERR_GENERIC },
	{ "migrate_to", NULL, do_nothing, AGENT_IMAGE_TIMEOUT, OCF_ERR_GENERIC },
	{ "migrate_from", NULL, receive_image, AGENT_IMAGE_TIMEOUT, OCF_ERR_GENERIC },
	{ "validate-all", validate, validate, AGENT_MONITOR_TIMEOUT, OCF_ERR_GENERIC },
	{ }
};

static void print_parameter(const char *name, const char *type, const char *fallback,
			    const char *title, const char *text)
{
	printf("    <parameter name=\"%s\">\n", name);
	printf("      <longdesc lang=\"en\">%s</longdesc>\n", text);
	printf("      <shortdesc lang=\"en\">%s</shortdesc>\n", title);
	printf("      <content type=\"%s\" default=\"%s\"/>\n", type, fallback);
	puts("    </parameter>");
}

static int print_meta_data(void)
{
	const struct action *action;
	char settle[16];

	snprintf(settle, sizeof(settle), "%d", SETTLE_DEFAULT);
	puts("<?xml version=\"1.0\"?>");
	puts("<!DOCTYPE resource-agent SYSTEM \"ra-api-1.dtd\">");
	puts("<resource-agent name=\"gateway\" version=\"1.0\">");
	puts("  <version>1.0</version>");
	puts("  <longdesc lang=\"en\">");
	puts("Without an image, a gateway's exports and daemon, to be cloned. With one, the role");
	puts("of its active gateway. \"tcm-iscsi-gateway pacemaker\" prints both kinds.");
	puts("  </longdesc>");
	puts("  <shortdesc lang=\"en\">An iSCSI gateway to Ceph</shortdesc>");
	puts("  <parameters>");
	print_parameter("config", "string", CONFIG_DEFAULT, "File",
			"The file that describes the cluster, which the clone applies as it starts.");
	print_parameter("image", "string", "", "Image",
			"The name of an image in that file.");
	print_parameter("settle", "integer", settle, "Time for hosts to log in",
			"Seconds from a gateway's start until an image that is in use may move to it.");
	puts("  </parameters>");
	puts("  <actions>");
	for (action = actions; action->name; action++) {
		printf("    <action name=\"%s\" timeout=\"%ds\"", action->name, action->timeout);
		if (action->of_image == monitor_image)
			printf(" interval=\"%ds\"", AGENT_MONITOR_INTERVAL);
		puts("/>");
	}
	puts("    <action name=\"meta-data\" timeout=\"5s\"/>");
	puts("  </actions>");
	puts("</resource-agent>");
	return OCF_SUCCESS;
}

static const char *setting(const char *name, const char *fallback)
{
	const char *value = getenv(name);

	return value && *value ? value : fallback;
}

/* Returns -1 for what is not a whole number. */
static double number(const char *name, double fallback)
{
	const char *value = setting(name, NULL);

	if (!value)
		return fallback;
	return value[strspn(value, "0123456789")] ? -1 : atof(value);
}

static int act(const struct action *action)
{
	double timeout = number("OCF_RESKEY_CRM_meta_timeout", action->timeout * 1e3) / 1e3;
	double margin = timeout < 10 ? timeout / 10 : 1;
	struct request request = {
		.path = setting("OCF_RESKEY_config", CONFIG_DEFAULT),
		.image = setting("OCF_RESKEY_image", NULL),
		.settle = number("OCF_RESKEY_settle", SETTLE_DEFAULT),
		/* One margin lets the work report a failure, and one lets us report a hang. */
		.deadline = monotonic_time() + timeout - 2 * margin,
	};
	int (*work)(void *request) = request.image ? action->of_image : action->of_exports;

	if (!work)
		return OCF_ERR_UNIMPLEMENTED;
	if (timeout <= 0)
		return fail(OCF_ERR_ARGS, "the timeout is not a number of milliseconds");
	if (request.settle < 0 && (work == validate || work == receive_image))
		return fail(OCF_ERR_CONFIGURED, "settle is not a number of seconds");
	return child_run(request.deadline + margin, request.image ? action->late : OCF_ERR_GENERIC,
			 work, &request);
}

static int print_actions(FILE *stream, enum ocf_status status)
{
	const struct action *action;

	fputs("usage: gateway ", stream);
	for (action = actions; action->name; action++)
		fprintf(stream, "%s | ", action->name);
	fputs("meta-data\n", stream);
	return status;
}

int agent_main(int argc, char **argv)
{
	const struct action *action;

	if (argc != 2)
		return print_actions(stderr, OCF_ERR_ARGS);
	if (chdir("/"))
		err(OCF_ERR_GENERIC, "/");
	if (!strcmp(argv[1], "meta-data"))
		return print_meta_data();
	if (!strcmp(argv[1], "usage") || !strcmp(argv[1], "help"))
		return print_actions(stdout, OCF_SUCCESS);
	for (action = actions; action->name; action++)
		if (!strcmp(argv[1], action->name))
			return act(action);
	return print_actions(stderr, OCF_ERR_UNIMPLEMENTED);
}
