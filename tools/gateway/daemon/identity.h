/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The file names an image, but hosts know its contents. So an object beside the image records which
 * RBD id the name had when a gateway first exported it. Only the administrator changes that.
 */
#ifndef _DAEMON_IDENTITY_H
#define _DAEMON_IDENTITY_H

#include "daemon/disk.h"

/*
 * Serves control_identify(), whose @subject it cuts up. With @confirm, the image that has the name
 * now becomes the right one. Returns a verdict with *@text set, or else -1 after log_error().
 */
int identity_decide(char *subject, bool confirm, double deadline, char **text);
/* Returns 0, or -1 after log_error() unless @disk has the image that is recorded. */
int identity_check(struct disk *disk, double deadline);

#endif
