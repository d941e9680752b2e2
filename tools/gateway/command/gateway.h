/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The operations on this machine's gateway, for the command and for the OCF agent. Each reports its
 * errors. Each @deadline is by monotonic_time().
 */
#ifndef _COMMAND_GATEWAY_H
#define _COMMAND_GATEWAY_H

#include "control.h"
#include "file/config.h"

enum health { HEALTH_STOPPED, HEALTH_RUNNING, HEALTH_BROKEN };

/*
 * Reads @path or, if that is NULL, the file in GATEWAY_CONF or the default. Then it changes to /.
 */
struct config *gateway_file(const char *path);
/*
 * Like gateway_file(), but for a cluster that is running it returns the file that was last applied.
 */
struct config *gateway_current(const char *path);
/* Returns the file that was last applied, or NULL if the gateway is stopped. */
struct config *gateway_running(void);
/*
 * Applies @config or, if that is NULL, the running file again. It starts the daemon if need be.
 * Returns the number of changes, or -1.
 */
int gateway_apply(const struct config *config, double deadline);
/* Returns whether the last apply has found something wrong with an image, and has gone on. */
bool gateway_has_problems(const struct config *config);
/*
 * Records the RBD image that now has the name of @image as the right one, and maps that. It may be
 * served from then on even if a rollback has left it half done.
 */
int gateway_confirm(const struct config *config, const struct image *image, double deadline);
/* Removes all exports of @config, which is usually the running one. */
int gateway_stop(const struct config *config, double deadline);
/* Checks the exports and the daemon, without asking Ceph. */
enum health gateway_health(double deadline);

/* Takes @image over from its active gateway, and fences that if it does not answer. */
int gateway_promote(const struct config *config, const struct image *image, double deadline);
/*
 * Returns 1 if the image is standby but Ceph could not be told. The next promotion then fences it.
 */
int gateway_demote(const struct config *config, const struct image *image, double deadline);
/* Returns the role. It asks Ceph only if the image's ALUA state is active. */
enum role gateway_role(const struct config *config, const struct image *image, double deadline);

#endif
