/* SPDX-License-Identifier: GPL-2.0 */
/* Parses the first release's format: shell assignments for one image on one gateway. */
#ifndef _FILE_LEGACY_H
#define _FILE_LEGACY_H

#include "file/config.h"
#include "file/text.h"

void legacy_parse(struct source *source, struct config *config, const char *machine);

#endif
