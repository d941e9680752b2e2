/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The command's requests to the daemon. A request is the line "VERB IMAGE SECONDS". The reply
 * begins with a line that has a number. If that is negative, the reason for the failure follows,
 * and otherwise any data.
 */
#ifndef _GATEWAY_CONTROL_H
#define _GATEWAY_CONTROL_H

#include "file/config.h"
#include "lib/tree.h"

#define GATEWAY_DIR	"/" RUN_DIR "/gateway"
#define CONTROL_SOCKET	GATEWAY_DIR "/socket"
#define APPLIED_FILE	GATEWAY_DIR "/applied.conf"
#define PID_FILE	GATEWAY_DIR "/daemon.pid"
#define NO_IMAGE	"-"
/* The reply to "files" has a line for each gateway: this label, and the digest of its file. */
#define FILE_LABEL	"gateway %u has "

/* The command and the daemon are installed side by side, and run each other. */
#define COMMAND_NAME	"tcm-iscsi-gateway"
#define DAEMON_NAME	"tcm-iscsi-gatewayd"
/* systemd has this long to bring the daemon back. */
#define RESTART_SECONDS	2

/* ROLE_UNKNOWN means that Ceph or the daemon has not answered. */
enum role { ROLE_STOPPED, ROLE_STANDBY, ROLE_ACTIVE, ROLE_FENCED, ROLE_UNKNOWN };

/* An image is locked while a program has its exclusive lock, which a new mapping would take. */
enum verdict { IMAGE_RIGHT, IMAGE_REFUSED, IMAGE_LOCKED };
#define ROLLBACK_MESSAGE \
	"a program has its lock, perhaps for a rollback that has not ended; see \"rbd lock ls\""

/* The next four functions report their errors, and return -1. */
int control_start(double deadline);
/* Returns the reply's number. @data and @size may be NULL. The caller frees *@data. */
int control_ask(const char *verb, const char *image, double deadline, char **data, size_t *size);
/*
 * Asks the daemon to "identify" or "confirm" an image, which need not be exported; see
 * daemon/identity.h. @known is the id of the image that is mapped, or empty. This returns a
 * verdict. *@text is the reason for a refusal, and otherwise the image's id. The caller frees it.
 */
int control_identify(const char *verb, const struct config *config, const struct image *image,
		     const char *known, double deadline, char **text);
/* A gateway that stands alone has no daemon, so this runs the daemon's program for one request. */
int control_once(const char *verb, const struct config *config, double deadline);

/* These two print nothing. The second gives systemd time to restart the daemon. */
bool control_is_up(double deadline);
bool control_is_back(double deadline);

#endif
