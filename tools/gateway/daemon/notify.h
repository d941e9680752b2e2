/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A notification to the gateways of a disk, this one among them. Each answers with the address
 * of its mapping:
 *
 *	"learn VERSION"		once it enforces that version of the reservations, or a later one
 *	"yield ADDRESS ..."	at once; it then steps down, if its address is among those
 *
 * To "files", each answers with its line for the request of that name; see control.h.
 */
#ifndef _DAEMON_NOTIFY_H
#define _DAEMON_NOTIFY_H

#include "daemon/disk.h"

#define NOTIFY_UPDATE	"learn "
#define NOTIFY_YIELD	"yield "
#define NOTIFY_FILES	"files"

struct notify {
	rados_completion_t completion;
	char *reply;
	size_t size;
	int err;
};

/* Sends a notification. It is over when all gateways have answered, or after a second. */
void notify_start(struct notify *notify, struct disk *disk, const char *text);
bool notify_is_over(const struct notify *notify);
/* Returns 0 if Ceph has sent the notification, whoever has answered; or else librados's error. */
int notify_wait(struct notify *notify);
/* Returns whether the gateway at @address has answered. The notification must be over. */
bool notify_has_reached(const struct notify *notify, const char *address);
/* Returns all answers, one after another. The caller frees that. It must be over. */
char *notify_answers(const struct notify *notify);
/* Waits for the notification if need be, and frees it. */
void notify_end(struct notify *notify);

#endif
