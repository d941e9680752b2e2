// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "command/rollback.h"
#include "control.h"
#include "lib/clock.h"
#include "lib/process.h"
#include "store.h"

/* A program dies with its caller only if it has a deadline. */
#define ROLLBACK_SECONDS	(365 * 24 * 3600)

/* rbd goes by the image's name, which must still be that of the mapped image. */
static int check_image(const struct config *config, const struct image *image, double deadline)
{
	struct store store;
	int verdict, err = -1;
	char *text;

	if (store_find(image, &store)) {
		warnx("%s is not exported here; see \"status\"", image->name);
		return -1;
	}
	verdict = control_identify("identify", config, image, store.mapping.image_id, deadline,
				   &text);
	if (verdict < 0)
		return -1;
	if (verdict == IMAGE_REFUSED)
		warnx("%s: %s", image->name, text);
	else if (strcmp(text, store.mapping.image_id))
		warnx("%s has been replaced; run \"repair\" first", image->name);
	else
		err = 0;
	free(text);
	return err;
}

static int check_snapshot(const struct config *config, const char *spec, double deadline)
{
	const char *const argv[] = { "rbd", "--id", config->ceph_user, "info", spec, NULL };
	struct output ignored = { STDOUT_FILENO };
	int status = process_run(argv, deadline, &ignored);

	free(ignored.data);
	if (status)
		warnx("found no snapshot %s; nothing has changed", shown(spec));
	return status ? -1 : 0;
}

static int roll_back(const struct config *config, const char *spec)
{
	const char *const argv[] = {
		"rbd", "--id", config->ceph_user, "snap", "rollback", spec, NULL
	};

	if (!process_run(argv, monotonic_time() + ROLLBACK_SECONDS, NULL))
		return 0;
	warnx("the rollback has failed, and hosts wait until it is repeated or confirmed");
	return -1;
}

int rollback_run(const struct config *config, const struct image *image, const char *snapshot,
		 double deadline)
{
	char *spec = format("%s/%s@%s", image->pool, image->rbd, snapshot);
	double seconds = deadline - monotonic_time();
	int err = -1;

	if (!*snapshot)
		warnx("the snapshot's name is empty");
	else
		err = check_image(config, image, deadline) ?:
		      check_snapshot(config, spec, deadline) ?:
		      control_ask("begin-rollback", image->name, deadline, NULL, NULL) ?:
		      roll_back(config, spec) ?:
		      control_ask("end-rollback", image->name, monotonic_time() + seconds, NULL,
				  NULL);
	free(spec);
	return err;
}
