// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "command/scripts.h"
#include "command/status.h"
#include "lib/clock.h"
#include "store.h"

/* Ceph's own commands wait this long for a cluster. */
#define TIMEOUT_SECONDS	300

static struct config *settings(bool running)
{
	struct config *config = running ? gateway_current(NULL) : gateway_file(NULL);

	if (!config)
		exit(EXIT_FAILURE);
	return config;
}

static bool is_word(int argc, char **argv, const char *word)
{
	return argc == 2 && !strcmp(argv[1], word);
}

int setup_main(int argc, char **argv)
{
	double deadline = monotonic_time() + TIMEOUT_SECONDS;
	struct config *config;
	struct store store;

	if (is_word(argc, argv, "stop"))
		return gateway_stop(settings(true), deadline) ? EXIT_FAILURE : EXIT_SUCCESS;
	if (!is_word(argc, argv, "start"))
		errx(EXIT_FAILURE, "usage: gateway-setup start | stop");
	config = settings(false);
	if (!config_is_cluster(config) && !store_find(config->images, &store))
		errx(EXIT_FAILURE, "%s/%s is set up already", config->images->pool,
		     config->images->rbd);
	if (gateway_apply(config, deadline) < 0 || gateway_has_problems(config))
		return EXIT_FAILURE;
	return EXIT_SUCCESS;
}

/* The exit statuses are those of a promotable OCF resource. Of several images, the worst counts. */
static int report(const struct config *config, double deadline)
{
	static const struct {
		enum role role;
		int status;
	} worst_first[] = {
		{ ROLE_UNKNOWN, 1 }, { ROLE_FENCED, 1 }, { ROLE_STOPPED, 7 }, { ROLE_STANDBY, 0 },
		{ ROLE_ACTIVE, 8 },
	};
	unsigned int i, roles = config->image_count ? 0 : 1 << ROLE_STOPPED;
	const struct image *image;

	for_each_image(image, config)
		roles |= 1 << gateway_role(config, image, deadline);
	for (i = 0; !(roles & 1 << worst_first[i].role); i++)
		;
	puts(role_word(worst_first[i].role));
	return worst_first[i].status;
}

int role_main(int argc, char **argv)
{
	bool promote = is_word(argc, argv, "promote");
	double deadline = monotonic_time() + TIMEOUT_SECONDS;
	const struct image *image;
	struct config *config;
	struct store store;
	int failed = 0;

	if (is_word(argc, argv, "status"))
		return report(settings(true), deadline);
	if (!promote && !is_word(argc, argv, "demote"))
		errx(EXIT_FAILURE, "usage: gateway-role promote | demote | status");
	config = settings(true);
	for_each_image(image, config) {
		if (store_find(image, &store))
			errx(EXIT_FAILURE, "run gateway-setup start first");
		failed |= (promote ? gateway_promote : gateway_demote)(config, image, deadline);
	}
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
