// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "command/status.h"
#include "control.h"
#include "lib/clock.h"
#include "lib/json.h"
#include "problems.h"
#include "reservations/format.h"
#include "store.h"

/* All questions to Ceph get this long together. What is known locally is shown in any case. */
#define ASKING_SECONDS	10

/**
 * struct view - what is known of one image
 * @role: this gateway's role for it
 * @store: its backstore, unless the role is ROLE_STOPPED
 * @state: its reservations, or NULL if they are not shared or not known
 * @problem: what the last apply has found wrong with it or why hosts must wait, or NULL
 */
struct view {
	enum role role;
	struct store store;
	struct pr_state *state;
	char *problem;
};

const char *role_word(enum role role)
{
	static const char *const words[] = {
		[ROLE_STOPPED] = "stopped", [ROLE_STANDBY] = "standby", [ROLE_ACTIVE] = "active",
		[ROLE_FENCED] = "fenced", [ROLE_UNKNOWN] = "unknown",
	};

	return words[role];
}

static const char *type_name(const struct pr_state *state)
{
	static const char *const names[16] = {
		[1] = "write exclusive",
		[3] = "exclusive access",
		[5] = "write exclusive, registrants only",
		[6] = "exclusive access, registrants only",
		[7] = "write exclusive, all registrants",
		[8] = "exclusive access, all registrants",
	};

	return names[state->type % 16];
}

static const char *gateway_name(const struct config *config, unsigned int number)
{
	size_t i;

	for (i = 0; i < config->gateway_count; i++)
		if (config->gateways[i].number == number)
			return config->gateways[i].name;
	return NULL;
}

static const char *isid_of(const struct pr_key *key)
{
	static char text[2 * sizeof(key->path.isid) + 1];
	size_t i;

	for (i = 0; i < sizeof(key->path.isid); i++)
		sprintf(&text[2 * i], "%02x", key->path.isid[i]);
	return text;
}

static struct pr_state *fetch_state(const struct image *image, double deadline)
{
	struct pr_state *state;
	size_t size;
	char *data;

	if (control_ask("reservations", image->name, deadline, &data, &size) < 0)
		return NULL;
	state = must(calloc(1, sizeof(*state)));
	if (pr_decode(state, data, size)) {
		free(state);
		state = NULL;
	}
	free(data);
	return state;
}

static char *fetch_obstacle(const struct image *image, double deadline)
{
	size_t size;
	char *text;

	if (control_ask("obstacle", image->name, deadline, &text, &size) < 0)
		return NULL;
	if (size)
		return text;
	free(text);
	return NULL;
}

static void look(const struct config *config, const struct image *image, bool daemon,
		 double deadline, struct view *view)
{
	*view = (struct view){ ROLE_STOPPED };
	view->problem = config_is_cluster(config) ? problem_of(image) : NULL;
	if (store_find(image, &view->store))
		return;
	if (!config_is_cluster(config) || daemon)
		view->role = gateway_role(config, image, deadline);
	else
		view->role = store_is_active(&view->store) ? ROLE_UNKNOWN : ROLE_STANDBY;
	if (view->role == ROLE_STANDBY && daemon &&
	    control_ask("role", image->name, deadline, NULL, NULL) == ROLE_FENCED)
		view->role = ROLE_FENCED;
	if (!daemon)
		return;
	view->problem = view->problem ?: fetch_obstacle(image, deadline);
	view->state = fetch_state(image, deadline);
}

static void print_text(const struct config *config, const struct image *image,
		       const struct view *view)
{
	const struct pr_state *state = view->state;
	const struct pr_key *key;

	printf("\n%s: %s\n  %s/%s", image->name, role_word(view->role), image->pool, image->rbd);
	printf(" is LUN %u of %s\n", image->lun, shown(image->target->name));
	if (view->problem)
		printf("  problem: %s\n", view->problem);
	if (view->role == ROLE_STOPPED)
		return;
	printf("  mapped as /dev/%s from %s\n", view->store.mapping.device,
	       view->store.mapping.address);
	if (!config_is_cluster(config))
		return;
	printf("  reservation: %s\n", !state ? "unknown" : type_name(state) ?: "none");
	if (!state)
		return;
	for (key = state->keys; key < state->keys + state->key_count; key++)
		printf("  key 0x%" PRIx64 ": %s,i,0x%s through %s%s\n", key->key,
		       shown(key->path.initiator), isid_of(key),
		       gateway_name(config, key->path.tpgt) ?: "a former gateway",
		       key->holder ? " (holder)" : "");
}

static void json_state(const struct config *config, const struct pr_state *state)
{
	const struct pr_key *key;
	char text[20];

	json_string("reservation", type_name(state));
	json_number("generation", state->generation);
	json_open("keys", '[');
	for (key = state->keys; key < state->keys + state->key_count; key++) {
		json_open(NULL, '{');
		snprintf(text, sizeof(text), "0x%" PRIx64, key->key);
		json_string("key", text);
		json_string("initiator", shown(key->path.initiator));
		json_string("isid", isid_of(key));
		json_string("gateway", gateway_name(config, key->path.tpgt));
		json_boolean("holder", key->holder);
		json_close();
	}
	json_close();
}

static void print_json(const struct config *config, const struct image *image,
		       const struct view *view)
{
	bool running = view->role != ROLE_STOPPED;
	char *rbd = format("%s/%s", image->pool, image->rbd);

	json_open(NULL, '{');
	json_string("name", image->name);
	json_string("role", role_word(view->role));
	json_string("rbd", shown(rbd));
	json_string("target", shown(image->target->name));
	json_number("lun", image->lun);
	json_string("device", running ? view->store.mapping.device : NULL);
	json_string("address", running ? view->store.mapping.address : NULL);
	json_string("problem", view->problem ? shown(view->problem) : NULL);
	if (view->state) {
		json_state(config, view->state);
	} else {
		json_string("reservation", NULL);
		json_string("generation", NULL);
		json_string("keys", NULL);
	}
	json_close();
	free(rbd);
}

/* The gateways answer through an image that they share, so this needs one that is exported. */
static char *ask_for_files(const struct config *config, double deadline)
{
	const struct image *image;
	struct store store;
	char *answers;
	size_t size;

	for_each_image(image, config)
		if (!store_find(image, &store))
			return control_ask("files", image->name, deadline, &answers, &size) < 0 ?
			       NULL : answers;
	return NULL;
}

/* Returns false if another gateway has applied a file that means something else. */
static bool compare_files(const struct config *config, bool json, const char *answers)
{
	const struct gateway *gateway;
	bool same = true;

	if (json)
		json_open("files", '{');
	for_each_gateway(gateway, config) {
		char *label = format(FILE_LABEL, gateway->number);
		char *digest = text_after(answers, label, "\n");
		bool differs = *digest && strtoul(digest, NULL, 10) != config->digest;
		const char *word = differs ? "different" : *digest ? "same" : "unknown";

		if (gateway != config->self && json)
			json_string(gateway->name, word);
		else if (gateway != config->self)
			printf("file on %s: %s\n", gateway->name, word);
		same &= gateway == config->self || !differs;
		free(digest);
		free(label);
	}
	if (json)
		json_close();
	return same;
}

int status_print(const struct config *config, bool json, double deadline)
{
	const struct image *image;
	bool daemon, well;
	struct view view;
	char *answers;

	deadline = sooner(deadline, ASKING_SECONDS);
	daemon = config_is_cluster(config) && control_is_up(deadline);
	if (json) {
		json_open(NULL, '{');
		json_string("gateway", config->self ? config->self->name : NULL);
		json_boolean("daemon", daemon);
	} else {
		printf("gateway: %s\n", config->self ? config->self->name : "none on this machine");
		printf("daemon: %s\n",
		       daemon ? "running" :
		       config_is_cluster(config) ? "not running" : "not needed");
	}
	answers = daemon ? ask_for_files(config, deadline) : NULL;
	well = compare_files(config, json, answers ?: "");
	free(answers);
	if (json)
		json_open("images", '[');
	for_each_image(image, config) {
		look(config, image, daemon, deadline, &view);
		(json ? print_json : print_text)(config, image, &view);
		well &= (view.role == ROLE_ACTIVE || view.role == ROLE_STANDBY) &&
			(view.state || !config_is_cluster(config)) && !view.problem;
		free(view.problem);
		free(view.state);
	}
	if (json) {
		json_close();
		json_close();
	}
	return well ? 0 : -1;
}
