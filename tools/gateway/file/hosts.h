/* SPDX-License-Identifier: GPL-2.0 */
/* Builds the hosts of a cluster's file from their sections and those of their groups. */
#ifndef _FILE_HOSTS_H
#define _FILE_HOSTS_H

#include "file/config.h"
#include "file/index.h"
#include "file/sections.h"

/* @images has each image of @config under its name. */
void hosts_build(struct source *source, struct config *config, const struct index *images,
		 const struct sections *groups, const struct sections *hosts);
/* Takes the four keys from @first on: a user, a secret, and the same for the other direction. */
void hosts_take_chap(struct source *source, const struct setting *first, struct account *chap,
		     struct account *mutual);

#endif
