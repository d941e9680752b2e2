// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <unistd.h>

#include "apply/apply.h"
#include "command/gateway.h"
#include "control.h"
#include "file/read.h"
#include "lib/clock.h"
#include "lib/lock.h"
#include "problems.h"
#include "store.h"

#define LOCK_FILE	GATEWAY_DIR "/lock"

/* During a stop, each image may take this long to step down. */
#define DEMOTE_SECONDS	5

static int lock(double deadline)
{
	return lock_take(LOCK_FILE, deadline,
			 "another apply or stop is still running; is Ceph answering?");
}

struct config *gateway_running(void)
{
	return tree_has(APPLIED_FILE) ? config_read(APPLIED_FILE) : NULL;
}

static const char *named_file(const char *path)
{
	path = path ?: getenv("GATEWAY_CONF");
	return path && *path ? path : NULL;
}

static struct config *at_root(struct config *config)
{
	if (chdir("/"))
		err(EXIT_FAILURE, "/");
	return config;
}

struct config *gateway_file(const char *path)
{
	return at_root(config_read(named_file(path) ?: CONFIG_DEFAULT));
}

/* A bad edit of the default file must not keep anyone from managing what is running. */
struct config *gateway_current(const char *path)
{
	struct config *config;

	if (!tree_has(APPLIED_FILE))
		return gateway_file(path);
	if (named_file(path)) {
		config = gateway_file(path);
		if (!config || !config_is_cluster(config))
			return config;
		config_free(config);
	}
	return at_root(gateway_running());
}

/* The daemon is started first, so that its failure leaves nothing to undo. */
static int apply_and_publish(const struct config *config, const struct config *previous,
			     double deadline)
{
	int changes;

	if (control_start(deadline))
		return -1;
	changes = apply(config, previous, deadline);
	if (changes >= 0 && tree_save(APPLIED_FILE, 0600, config->text, config->size))
		changes = -1;
	/*
	 * The daemon reloads even after a failure, as a fenced image may have got a new backstore.
	 */
	return control_ask("reload", NO_IMAGE, deadline, NULL, NULL) < 0 ? -1 : changes;
}

int gateway_apply(const struct config *config, double deadline)
{
	int changes = 0, fd = lock(deadline);
	struct config *running;

	if (fd < 0)
		return -1;
	if (config && !config_is_cluster(config)) {
		changes = apply(config, NULL, deadline);
	} else {
		running = gateway_running();
		if (config || running)
			changes = apply_and_publish(config ?: running, running, deadline);
		config_free(running);
	}
	close(fd);
	return changes;
}

bool gateway_has_problems(const struct config *config)
{
	return config_is_cluster(config) && tree_has(PROBLEMS_FILE);
}

int gateway_confirm(const struct config *config, const struct image *image, double deadline)
{
	struct store store;
	char *text;
	int verdict = control_start(deadline) ?:
		      control_identify("confirm", config, image, "", deadline, &text);

	if (verdict < 0)
		return -1;
	if (verdict == IMAGE_REFUSED)
		warnx("%s: %s", image->name, text);
	free(text);
	if (verdict == IMAGE_REFUSED || gateway_apply(NULL, deadline) < 0)
		return -1;
	if (store_find(image, &store))
		return verdict == IMAGE_LOCKED ? -1 : 0;
	return control_ask("accept-rollback", image->name, deadline, NULL, NULL);
}

int gateway_stop(const struct config *config, double deadline)
{
	int err, fd = lock(deadline);
	const struct image *image;
	struct store store;

	if (fd < 0)
		return -1;
	/* Demoting is optional here. It spares the next gateway the wait and the fencing. */
	for_each_image(image, config)
		if (config_is_cluster(config) && !store_find(image, &store) &&
		    store_is_active(&store))
			gateway_demote(config, image, sooner(deadline, DEMOTE_SECONDS));
	err = apply_remove(config, deadline);
	if (config_is_cluster(config)) {
		err = err ?: tree_discard(APPLIED_FILE) ?: tree_discard(PROBLEMS_FILE);
		if (control_is_up(sooner(deadline, RESTART_SECONDS)))
			control_ask("reload", NO_IMAGE, deadline, NULL, NULL);
	}
	close(fd);
	return err;
}

static bool exports_are_whole(void)
{
	struct config *running = gateway_running();
	bool whole = running && apply_is_whole(running);

	config_free(running);
	return whole;
}

/* While an apply holds the lock, the exports are between two files. */
enum health gateway_health(double deadline)
{
	if (!tree_has(APPLIED_FILE))
		return HEALTH_STOPPED;
	if (!control_is_back(deadline))
		warnx("the daemon is not running");
	else if (!exports_are_whole() && !lock_is_held(LOCK_FILE) && !exports_are_whole())
		warnx("some of the exports are gone");
	else
		return HEALTH_RUNNING;
	return HEALTH_BROKEN;
}

static int request(const char *verb, const struct config *config, const struct image *image,
		   double deadline)
{
	if (!config_is_cluster(config))
		return control_once(verb, config, deadline);
	return control_ask(verb, image->name, deadline, NULL, NULL);
}

int gateway_promote(const struct config *config, const struct image *image, double deadline)
{
	return request("promote", config, image, deadline);
}

/*
 * Setting the ALUA state is what makes a demotion safe, and that needs neither Ceph nor the daemon.
 */
int gateway_demote(const struct config *config, const struct image *image, double deadline)
{
	struct store store;

	if (store_find(image, &store))
		return 0;
	if (store_set_active(&store, false))
		return -1;
	return request("demote", config, image, deadline) < 0;
}

enum role gateway_role(const struct config *config, const struct image *image, double deadline)
{
	struct store store;
	int role;

	if (store_find(image, &store))
		return ROLE_STOPPED;
	if (!config_is_cluster(config) && mapping_is_fenced(&store.mapping))
		return ROLE_FENCED;
	if (!store_is_active(&store))
		return ROLE_STANDBY;
	role = config_is_cluster(config) ? request("role", config, image, deadline) : ROLE_ACTIVE;
	return role < 0 ? ROLE_UNKNOWN : role;
}
