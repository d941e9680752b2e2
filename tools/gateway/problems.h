/* SPDX-License-Identifier: GPL-2.0 */
/* What the last apply has found wrong with single images. It has gone on with the others. */
#ifndef _GATEWAY_PROBLEMS_H
#define _GATEWAY_PROBLEMS_H

#include "control.h"

/* Each line has the name of an image, a tab, and a sentence. Without problems there is no file. */
#define PROBLEMS_FILE	GATEWAY_DIR "/problems"

/* Returns the sentence for @image, which the caller frees, or NULL. */
char *problem_of(const struct image *image);

#endif
