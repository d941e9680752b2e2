/* SPDX-License-Identifier: GPL-2.0 */
/* Prints what this gateway is doing, as text or JSON. */
#ifndef _COMMAND_STATUS_H
#define _COMMAND_STATUS_H

#include "command/gateway.h"

const char *role_word(enum role role);
/* Returns 0 if each image is active or standby, and every question was answered. */
int status_print(const struct config *config, bool json, double deadline);

#endif
