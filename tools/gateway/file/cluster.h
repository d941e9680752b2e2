/* SPDX-License-Identifier: GPL-2.0 */
/* Turns the sections of a cluster's file into a configuration, and checks them. */
#ifndef _FILE_CLUSTER_H
#define _FILE_CLUSTER_H

#include "file/config.h"
#include "file/text.h"

void cluster_parse(struct source *source, struct config *config);

#endif
